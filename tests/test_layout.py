"""The shape of the source: layers, no circles, and underscores that mean what they say."""

import ast
import collections
import graphlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "longmem_jax"
LAYERS = (
    *(
        "errors",
        "options",
        "events",
        "foreign",
        "old_paths",
        "compilation",
        "numerics",
        "processes",
        "likelihoods",
    ),
    *("prediction", "volatility", "semiparametric", "inference", "bayes", "datasets"),
    *(
        "api.files",
        "api.calendars",
        "api.reading",
        "api.inputs",
        "api.fracdiff",
        "api.cycles",
        "api.plots",
        "api.fitting",
    ),
    *("api.results", "api.fit", "api.trends", "api.fit_many", "api.backtests"),
    *("api.posteriors", "api.studies", "api.memory", "__init__"),
    *("cli", "__main__", "sklearn", "sktime"),
)
SOLE_IMPORTERS = {
    "pandas": ("api", "cli", "datasets", "sklearn", "sktime"),
    "sklearn": ("sklearn",),
    "sktime": ("sktime",),
    "matplotlib": ("api",),
    "numpyro": ("bayes",),
}
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in PACKAGE.rglob("*.py")
}
HEAVY = {"pandas", "matplotlib", "numpyro", "scipy", "optax", "tqdm", "arviz", "openpyxl"}
HEAVY |= {"charset_normalizer", "narwhals", "cftime", "xarray", "jax.experimental"}


def targets(node):
    """Yield what an import names. A module of the package loses the package's own name."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        for alias in node.names:
            full = f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name
            if not full.startswith("longmem_jax"):
                yield full
                continue
            name = full.removeprefix("longmem_jax").lstrip(".")
            yield name if name in TREES else name.rpartition(".")[0] or "__init__"


IMPORTS = {
    name: {target for node in ast.walk(tree) for target in targets(node)}
    for name, tree in TREES.items()
}


def layer(name):
    (place,) = (i for i, x in enumerate(LAYERS) if f"{name}.".startswith(f"{x}."))
    return place


def test_imports_point_up_the_layers():
    ours = [(name, x) for name, found in IMPORTS.items() for x in found if x in TREES]
    assert [(name, x) for name, x in ours if layer(x) > layer(name)] == []


def test_heavy_libraries_stay_in_their_layers():
    assert [
        (name, target)
        for name, found in IMPORTS.items()
        for target in found
        if not name.startswith(SOLE_IMPORTERS.get(target.partition(".")[0], ""))
    ] == []


def test_there_is_no_circle():
    graph = {name: found & TREES.keys() for name, found in IMPORTS.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def loads_heavy(name):
    if name not in TREES:
        return name.startswith(tuple(HEAVY))
    return any(loads_heavy(x) for node in TREES[name].body for x in targets(node))


def test_an_import_inside_a_function_keeps_something_heavy_lazy():
    assert [
        (name, target)
        for name, tree in TREES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        for target in targets(node)
        if not loads_heavy(target) and target != "api.files"
    ] == []


def test_no_module_reads_an_underscored_name_of_another():
    """A module may use only those that it defines, and may not override a base's from elsewhere."""
    allowed = {"_replace", "_asdict", "_fields", "_repr_html_", "_getframe", "_get_columns"}
    wrong, methods, bases = [], collections.defaultdict(set), []
    for name, tree in TREES.items():
        defined, read = set(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else read).add(node.attr)
            elif isinstance(node, ast.ImportFrom):
                wrong += [(name, x.name) for x in node.names if is_private(x.name)]
            if isinstance(node, ast.ClassDef):
                own = {x.name for x in node.body if isinstance(x, ast.FunctionDef)}
                methods[node.name] |= {(name, x) for x in own - allowed if is_private(x)}
                bases += [(node.name, x.id) for x in node.bases if isinstance(x, ast.Name)]
        wrong += [(name, x) for x in read - defined - allowed if is_private(x)]
    for child, base in bases:
        wrong += [(a, x) for a, x in methods[child] for b, y in methods[base] if x == y and a != b]
    assert wrong == []


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = collections.Counter(x.name.lstrip("_") for x in nodes if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def is_private(name):
    return name.startswith("_") and not name.startswith("__")
