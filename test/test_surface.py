"""Whatever a release offered is still there, and means the same. Never rewrite a fixture; a release adds its own."""

import json
from pathlib import Path

import pytest
from surface import surface

RELEASES = {file.stem: json.loads(file.read_text()) for file in Path(__file__).parent.glob("fixtures/surface_*.json")}


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=sorted(RELEASES))
def released(request):
    return RELEASES[request.param]


def test_functions_take_the_same_arguments_and_new_ones_are_optional(released, now):
    for name, arguments in released["calls"].items():
        positional = [argument for argument in arguments if argument["kind"] != "KEYWORD_ONLY"]
        assert now["calls"][name][: len(positional)] == positional, name
        assert [argument for argument in arguments if argument not in now["calls"][name]] == [], name
        assert all("default" in argument for argument in now["calls"][name] if argument not in arguments), name


def test_names_members_executables_and_config_files_are_all_there(released, now):
    for name, members in released["sets"].items():
        assert set(members) <= set(now["sets"][name]), name


def test_new_fields_come_only_at_the_end(released, now):
    for name, fields in released["fields"].items():
        assert now["fields"][name][: len(fields)] == fields, name


def test_topics_and_services_keep_their_types(released, now):
    assert released["graph"].items() <= now["graph"].items()


@pytest.mark.parametrize("section", ["flags", "parameters", "launch arguments"])
def test_settings_keep_their_defaults_and_lose_no_choice(released, now, section):
    for name, old in released[section].items():
        new = now[section][name]
        assert set(old.get("choices", [])) <= set(new.get("choices", [])), name
        assert {**old, "choices": None} == {**new, "choices": None}, name


def test_no_new_flag_is_required(released, now):
    commands = {name.split()[0] for name in released["flags"]}
    new = [name for name in now["flags"].keys() - released["flags"].keys() if name.split()[0] in commands]
    assert [name for name in new if now["flags"][name]["required"]] == []
