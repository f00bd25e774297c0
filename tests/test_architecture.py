"""What docs/architecture.md says of the package's shape, read off its source."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

import bethevqe as bv

PACKAGE = Path(bv.__file__).parent
ARCHITECTURE = Path(__file__).parents[1] / "docs" / "architecture.md"

# Each may import only those before it.
LAYERS = """
version errors runtime io hilbert models equations solver thermodynamics states overlaps structure_factor observables
identification circuits execution variational plots loading commands studies cli __main__
""".split()  # noqa: SIM905

# The code that serves one model alone: its class, route and state builder. Behind a capability, other code may use it.
MODELS_OWN = (
    "models.xxz",
    "models.sun",
    "models.izergin_korepin",
    "solver.xxz",
    "solver.sun",
    "solver.izergin_korepin",
    "states.builders.lax",
)
BEHIND_A_CAPABILITY = (
    # STRINGS
    "commands.follow",
    "cli.tables.follow",
    "variational.xxz",
    "circuits.adiabatic.origins",
    # LAX_OPERATOR
    "states.mps.wave_mps",
    "states.vectors.precise_vector",
    "circuits.sequential",
    # DETERMINANTS
    "overlaps.determinants",
    "structure_factor",
)


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}
del TREES["__init__"]  # which names everything that is public, and imports it on first use


def nodes_that_run(node):
    """Walk a syntax tree, inside functions too, but leave out what only a type checker reads."""
    yield node
    only_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if only_for_types else ast.iter_child_nodes(node):
        yield from nodes_that_run(child)


def imported_modules(tree):
    names = []
    for node in nodes_that_run(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.append(submodule if submodule.removeprefix("bethevqe.") in TREES else node.module)
    return {name.removeprefix("bethevqe.") for name in names if name.startswith("bethevqe.")}


IMPORTS = nx.DiGraph([(module, imported) for module, tree in TREES.items() for imported in imported_modules(tree)])


def layer(module):
    return LAYERS.index(module.partition(".")[0])


def test_an_import_inside_a_function_counts_and_one_for_types_does_not():
    source = "if TYPE_CHECKING:\n from bethevqe.cli import main\ndef f():\n from bethevqe.solver import listing"
    assert imported_modules(ast.parse(source)) == {"solver.listing"}


def test_each_layer_imports_only_those_before_it():
    assert [(module, imported) for module, imported in IMPORTS.edges if layer(imported) > layer(module)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert [circle for circle in nx.strongly_connected_components(IMPORTS) if len(circle) > 1] == []


def test_the_manual_lists_the_subpackages_in_that_order():
    listed = re.findall(r"^\| `(\w+)` \|", ARCHITECTURE.read_text("utf-8"), re.MULTILINE)
    assert listed == [name for name in LAYERS if (PACKAGE / name / "__init__.py").exists()]


def type_questions(tree, classes):
    """Return the lines that ask whether something is an instance of one of these classes."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance")
    return [ast.unparse(call) for call in calls if re.search(rf"\b({classes})\b", ast.unparse(call.args[1]))]


def model_questions(tree):
    """Return the lines that ask which model a chain is."""
    flag = re.compile(r".*(\.six_vertex|\.is_xxx_ring|chain\.plain)")
    found = type_questions(tree, "XXX|XXZ|Ring|SU|IzerginKorepin")
    for node in ast.walk(tree):
        asks_a_flag = isinstance(node, ast.Attribute) and flag.fullmatch(ast.unparse(node))
        if asks_a_flag or (isinstance(node, ast.Compare) and ast.unparse(node.left).endswith("chain.model")):
            found.append(ast.unparse(node))
    return found


@pytest.mark.parametrize("question", ["chain.six_vertex", "isinstance(x, SU | int)", "self.chain.model == 'ik'"])
def test_such_questions_are_recognised(question):
    assert model_questions(ast.parse(f"if {question}: pass")) == [question]


def test_shared_code_never_asks_which_model_it_has():
    asking = {module: model_questions(tree) for module, tree in TREES.items() if not module.startswith(MODELS_OWN)}
    assert {module: questions for module, questions in asking.items() if questions} == {}


def test_shared_code_imports_no_models_own():
    shared = [module for module in IMPORTS if not module.startswith(MODELS_OWN + BEHIND_A_CAPABILITY)]
    assert [(module, other) for module in shared for other in IMPORTS[module] if other.startswith(MODELS_OWN)] == []


def test_only_the_states_ask_whether_one_is_a_matrix_product():
    outside = {module: tree for module, tree in TREES.items() if not module.startswith("states")}
    asking = {module: type_questions(tree, "MatrixProduct") for module, tree in outside.items()}
    assert {module: questions for module, questions in asking.items() if questions} == {}


def test_no_error_is_caught_by_its_text():
    by_text = re.compile(r"""["'] (not )?in str\((error|failure|refusal)\)""")
    assert [path.name for path in PACKAGE.rglob("*.py") if by_text.search(path.read_text("utf-8"))] == []
