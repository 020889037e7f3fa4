"""The API reference has every public name, and each docstring describes the real arguments, fields and result.

The docstrings are read from the source, since the client cannot be imported without ROS.
"""

import ast
import re

import pytest
from reference import ROOT, entries, section, section_text

import gdmp_ros

ENTRIES = [*entries("library"), *entries("client")]
CLIENT = "gdmp_ros.nodes.tools.connection"
# These classes also have members for the package's own use. A new public member is added here and to the page.
PUBLIC_METHODS = {
    "Skill": ["events", "closed", "summary"],
    "Path": ["length", "events", "pose", "tangent"],
    "Trajectory": ["duration"],
    "Limits": ["as_dict", "__and__"],
    "Robot": ["poses"],
}
INTERNAL_FIELDS = {
    "Recording": ["source", "rows", "wrench_doubts"],
    "Skill": ["timing"],
    "Trajectory": ["u"],
    "Peak": ["stretch"],
}


def child(node, name):
    (found,) = (part for part in node.body if getattr(part, "name", "") == name)
    return found


def definition(module, name):
    if module == "gdmp_ros":
        module = getattr(gdmp_ros, name).__module__
    node = ast.parse((ROOT / f"{module.replace('.', '/')}.py").read_text())
    for part in name.split("."):
        node = child(node, part)
    return node


def documented():
    found = {}
    for entry in ENTRIES:
        node = found[entry.name] = definition(entry.module, entry.name)
        found |= {f"{entry.name}.{member}": child(node, member) for member in entry.members}
    return found


DOCUMENTED = documented()
FUNCTIONS = {name: node for name, node in DOCUMENTED.items() if isinstance(node, ast.FunctionDef)}
CLASSES = {name: node for name, node in DOCUMENTED.items() if isinstance(node, ast.ClassDef)}


def arguments_of(function):
    given = function.args
    in_order = [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg]
    return [argument.arg for argument in in_order if argument is not None and argument.arg != "self"]


def faults_of(function):
    """What a function's docstring lacks, or has too much."""
    text = ast.get_docstring(function)
    if not text:
        return ["docstring"]
    is_property = any("property" in ast.unparse(decorator) for decorator in function.decorator_list)
    has_result = ast.unparse(function.returns) != "None" and not is_property
    raises = any(isinstance(node, ast.Raise) for node in ast.walk(function))
    checks = {
        "arguments": list(section(text, "Args")) == arguments_of(function),
        "result": bool(section_text(text, "Returns") or section_text(text, "Yields")) == has_result,
        "errors": bool(section(text, "Raises")) or not raises,
    }
    return [name for name, passed in checks.items() if not passed]


def test_each_public_name_is_in_the_reference_once():
    assert sorted(entry.name for entry in ENTRIES if entry.module == "gdmp_ros") == gdmp_ros.__all__


def test_each_public_method_and_property_is_in_the_reference():
    assert {entry.name: entry.members for entry in ENTRIES if entry.members} == PUBLIC_METHODS


def test_each_call_of_the_client_is_in_the_reference_once():
    client = definition(CLIENT, "Connection")
    calls = [part.name for part in client.body if isinstance(part, ast.FunctionDef) and not part.name.startswith("_")]
    listed = [entry.name for entry in entries("client") if entry.kind == "method"]
    assert sorted(listed) == sorted(f"Connection.{name}" for name in calls)


def test_each_class_that_a_user_is_handed_is_in_the_reference():
    results = [node.returns for node in FUNCTIONS.values()]
    for name, node in CLASSES.items():
        fields = [part for part in node.body if isinstance(part, ast.AnnAssign)]
        results += [part.annotation for part in fields if part.target.id not in INTERNAL_FIELDS.get(name, ())]
    named = {word for result in results for word in re.findall(r"\b[A-Z]\w+", ast.unparse(result))}
    assert named - {"None", "Any", "Array", "Iterator", "Sequence", "PoseLike", "ViaLike", "KW_ONLY"} <= set(CLASSES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_its_result_and_its_errors(name):
    assert faults_of(FUNCTIONS[name]) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields(name):
    node = CLASSES[name]
    text = ast.get_docstring(node)
    described = list(section(text, "Attributes"))
    internal = INTERNAL_FIELDS.get(name, [])
    fields = [part.target.id for part in node.body if isinstance(part, ast.AnnAssign)]
    public = [field for field in fields if not field.startswith("_") and field not in internal]
    assert text and all(f"`{field}`" in text for field in internal)
    if public:
        assert described == public
    else:
        assert all(re.search(rf"self\.{field} =", ast.unparse(node)) for field in described)


def test_the_classes_without_fields_describe_what_users_need():
    def described(name, title):
        return list(section(ast.get_docstring(CLASSES[name]), title))

    assert described("Limits", "Args") == arguments_of(child(CLASSES["Limits"], "__init__"))
    assert described("Robot", "Attributes") == ["joint_names", "rated"]
    for name in ("InfeasibleError", "MotionError"):
        assert ["message", *described(name, "Attributes")] == arguments_of(child(CLASSES[name], "__init__"))


@pytest.mark.parametrize("name", DOCUMENTED)
def test_descriptions_are_sentences_and_errors_are_public(name):
    text = ast.get_docstring(DOCUMENTED[name])
    for title in ("Args", "Attributes", "Raises"):
        assert all(description.endswith(".") for description in section(text, title).values())
    for error in section(text, "Raises"):
        assert issubclass(getattr(gdmp_ros, error), gdmp_ros.GdmpError)


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("def f() -> None: pass", "docstring"),
        ('def f(a, *, b) -> None: "Do.\\n\\nArgs:\\n    a: One."', "arguments"),
        ('def f() -> None: "Do.\\n\\nArgs:\\n    a: One."', "arguments"),
        ('def f() -> int: "Do."', "result"),
        ('def f() -> None: "Do."; raise GdmpError', "errors"),
    ],
)
def test_the_check_finds_what_a_docstring_lacks(source, fault):
    assert faults_of(ast.parse(source).body[0]) == [fault]
