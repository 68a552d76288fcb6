"""Errors carry their parts, and read right in Python and on the command line."""

import pickle

import pytest

import itugeo
from itugeo._errors import InputError, for_command_line, phrase, setting


def test_advice_is_in_the_words_of_each_interface():
    parts = setting("cloud", "p840-6"), setting("weibull", True), setting("scintillation", False)
    advice = phrase("Give {}, {} or {}.", *parts)
    assert advice == "Give cloud='p840-6', weibull=True or scintillation=False."
    assert for_command_line(advice) == "Give --cloud p840-6, --weibull or --no-scintillation."


def test_the_users_text_is_never_reworded():
    name = "a/maps='2023' {0} gas_attenuation.csv"
    error = InputError(phrase("{} is empty.", name), setting("skip_bad_rows", True))
    assert for_command_line(error) == f"{name} is empty. --skip-bad-rows"


def test_an_error_keeps_its_parts_on_the_way_back_from_a_worker():
    with pytest.raises(ValueError, match="outside the range") as caught:
        itugeo.grid(30).itu.attenuation(30, 30, 0.05)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.argument == "probability"
    assert "maps='2023'" in error.fix
    assert "--maps 2023" in for_command_line(error)
