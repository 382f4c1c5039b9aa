"""The file that holds a posterior. docs/files.md describes it.

It holds the stored form of `draws`, and shares its versions.
"""

import json
import os
from pathlib import Path
from typing import Any

from longmem_jax.api.files import archived, unarchived
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.errors import FormatError

FORMAT = "longmem-jax posterior"


def dumps(draws: stored.Draws) -> bytes:
    """Return the content of the file."""
    content = stored.dumps(draws)[0]
    header = {
        "format": FORMAT,
        "version": stored.VERSION,
        "setting": json.loads(content["setting"]),
        "coarse": float(draws.coarse),
        "priors": content["priors"],
    }
    arrays = {} if draws.coordinates is None else {"coordinates": draws.coordinates}
    return archived(header, params=draws.params, **draws.statistics, **arrays)


def load(path: str | os.PathLike[str]) -> stored.Draws:
    """Read the file at `path`."""
    try:
        header, arrays = unarchived(Path(path).read_bytes())
        if header["format"] != FORMAT:
            raise ValueError(f"it is a {header['format']}")
        shape, flat = (
            arrays["params"].shape,
            {k: x.astype("<f8").tobytes() for k, x in arrays.items()},
        )
        parts: dict[str, Any] = {"shape": shape, "params": flat.pop("params"), "statistics": flat}
        parts["coordinates"] = flat.pop("coordinates", None)
        draws = stored.loads(header | parts | {"setting": json.dumps(header["setting"])})
        if shape[2:] != (len(draws.labels),) or flat.keys() != stored.STATISTICS.keys():
            raise ValueError("its parts do not fit together")
        return draws
    except FormatError:
        raise
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # damage to an archive shows as any of a dozen errors
        raise FormatError(
            f"{path} is damaged, or is no saved posterior ({error}); make one with save()."
        ) from None
