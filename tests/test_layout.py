import ast
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "videodenoise"
MODULES = sorted(PACKAGE.rglob("*.py"))
FOLDERS = {module.parent for module in MODULES}


def test_each_folder_says_what_belongs_there():
    assert not [f for f in FOLDERS if not ast.get_docstring(ast.parse(read(f / "__init__.py")))]


def test_no_two_classes_share_a_name():
    nodes = (node for module in MODULES for node in ast.walk(ast.parse(read(module))))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]


def read(path):
    return path.read_text(encoding="utf-8")
