"""The file that holds a posterior. docs/files.md describes it.

It holds the stored form of `draws`, and shares its versions.
"""

import json
import os
from pathlib import Path

from longmem_jax.api.files import archived, unarchived
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.errors import FormatError

FORMAT = "longmem-jax posterior"


def dumps(draws: stored.Draws) -> bytes:
    """Return the content of the file."""
    setting = json.loads(stored.dumps(draws)[0]["setting"])
    header = {
        "format": FORMAT,
        "version": stored.VERSION,
        "setting": setting,
        "coarse": float(draws.coarse),
    }
    return archived(header, params=draws.params, **draws.statistics)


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
        parts = {"shape": shape, "params": flat.pop("params"), "statistics": flat}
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
