"""Remove messages about waiting, and progress bars, from the stored outputs of notebooks.

They describe the computer that ran a notebook, and not its analysis. Warnings stay.
"""

import json
import re
import sys
from pathlib import Path

WAIT = r"longmem: .* \.\.\.\n"
BAR = r".*\r.*\n?"
TRANSIENT = re.compile(f"^(?:{WAIT}|{BAR})", re.MULTILINE)


def tidy(path: Path) -> None:
    """Rewrite one notebook, in the layout that Jupyter gives it."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                text = TRANSIENT.sub("", "".join(output["text"]))
                output["text"] = text.splitlines(keepends=True)
                if not text.strip():
                    cell["outputs"].remove(output)
    path.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        tidy(Path(name))
