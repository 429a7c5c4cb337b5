"""Every public name and key says what it is for."""

import inspect
import pydoc

import pytest
from pydantic import BaseModel

import fem_id

PUBLIC = {name: getattr(fem_id, name) for name in fem_id.__all__}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
TABLES = {name: cls for name, cls in CLASSES.items() if issubclass(cls, BaseModel)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_every_argument(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert [each for each in inspect.signature(FUNCTIONS[name]).parameters if each not in text] == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_and_its_methods_have_docstrings(name):
    cls = CLASSES[name]
    assert cls.__dict__.get("__doc__") and not cls.__doc__.startswith(f"{name}(")
    own = {key for base in cls.__mro__ if base.__module__.startswith("fem_id") for key in vars(base)}
    members = {key: inspect.getattr_static(cls, key) for key in own if not key.startswith(("_", "model_"))}
    methods = [key for key, member in members.items() if inspect.isfunction(member) or isinstance(member, property)]
    assert [key for key in methods if not inspect.getdoc(getattr(cls, key))] == []


@pytest.mark.parametrize("name", TABLES)
def test_help_shows_every_key_with_its_meaning(name):
    shown = " ".join(pydoc.render_doc(TABLES[name], renderer=pydoc.plaintext).replace("|", " ").split())
    for key, field in TABLES[name].model_fields.items():
        assert field.description, key
        assert key in shown and " ".join(field.description.replace("|", " ").split()) in shown
