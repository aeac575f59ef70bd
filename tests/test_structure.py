import ast

from tests.helpers import ROOT

PACKAGE = ROOT / "mvpois_cli"
# Each may import only from those before it.
LAYERS = [
    *("version", "arrays", "errors", "limits"),
    *("engine", "tables", "spec", "model", "output", "analysis", "cli"),
    *("__init__", "__main__"),
]


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mvpois_cli"):
                imported = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert max(map(LAYERS.index, imported)) <= LAYERS.index(layer), (path, imported)
