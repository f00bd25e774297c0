"""Each public name documents its arguments, its result and its errors, with an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import bethevqe as bv

from harness import needs

# The examples that need an extra. Their lines are marked +SKIP, so that doctest passes without it.
EXTRAS = {"to_qiskit_paulis": "ibm"}


def sections_of(documented):
    """Return the indented text under each heading of a Google-style docstring."""
    docstring = inspect.cleandoc(documented.__doc__) + "\n"
    found = re.findall(r"^(\w+):\n((?: {4}.*\n|\n)+)", docstring, re.MULTILINE)
    return {heading: text for heading, text in found if text.strip()}


def entries_of(section):
    """Return the names that a section describes, as `name: text` or as `first, second: text`."""
    heads = re.findall(r"^ {4}(\w+(?:, \w+)*): +\S", section, re.MULTILINE)
    return [name for head in heads for name in head.split(", ")]


def is_error(documented):
    return inspect.isclass(documented) and issubclass(documented, Exception)


def is_result(documented):
    """Tell whether this is a record that users get back, and do not construct."""
    return dataclasses.is_dataclass(documented) and "Args" not in sections_of(documented)


def examples_of(name):
    docstring = getattr(bv, name).__doc__
    return doctest.DocTestParser().get_doctest(docstring, globs={}, name=f"bv.{name}", filename=None, lineno=0)


def run(examples):
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", bv.__all__)
def test_the_sections_are_there(name):
    documented = getattr(bv, name)
    if is_error(documented):
        wanted = {"Example"}
    elif is_result(documented):
        wanted = {"Attributes", "Example"}
    elif inspect.isclass(documented):
        wanted = {"Args", "Raises", "Example"}
    else:
        wanted = {"Args", "Returns", "Raises", "Example"}
    assert wanted <= set(sections_of(documented))


@pytest.mark.parametrize("name", [name for name in bv.__all__ if not is_error(getattr(bv, name))])
def test_each_argument_is_described_and_no_other(name):
    documented = getattr(bv, name)
    sections = sections_of(documented)
    arguments = list(inspect.signature(documented).parameters)
    if is_result(documented):
        described = set(entries_of(sections.get("Attributes", "")))
        assert set(arguments) <= described
        assert described <= {*arguments, *dir(documented)}
    else:
        assert sorted(entries_of(sections.get("Args", ""))) == sorted(arguments)


@pytest.mark.parametrize("name", bv.__all__)
def test_the_example_prints_what_it_shows(name):
    examples = examples_of(name)
    steps = examples.examples
    assert steps and steps[0].source == "import bethevqe as bv\n"
    assert any(step.want for step in steps), "the example shows no output"
    assert any(doctest.SKIP in step.options for step in steps) == (name in EXTRAS)
    run(examples)


@pytest.mark.parametrize(("name", "extra"), EXTRAS.items())
def test_an_example_that_needs_an_extra(name, extra):
    needs(extra)
    examples = examples_of(name)
    for step in examples.examples:
        step.options.pop(doctest.SKIP, None)
    run(examples)
