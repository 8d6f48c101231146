"""conf/ is a stock Hydra tree, Hydra composes it, and Hydra's command line means what it does there."""

import shutil
import subprocess
import sys
from pathlib import Path

import hydra
import numpy as np
import pytest
import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.config_store import ConfigStore
from hydra.errors import ConfigCompositionException
from omegaconf import OmegaConf

import simstudy
from simstudy import InputError
from simstudy.paper.study import paper_cases
from simstudy.study.spec import conf, hydra_loader
from tests.support import DATA, ROOT

QUICK = {"M": 2, "N": 150, "methods": "sandwich", "correct": "both", "estimand": "ATT", "n_jobs": 1}
MODEL_6 = '# @package _global_\nmodel: "6"\nprocess:\n  treatment: {Intercept: -1.5}\n'


@pytest.fixture(autouse=True)
def nothing_cached():
    hydra_loader._packaged.cache_clear()


def stock(*overrides):
    with hydra.initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        return hydra.compose("simstudy", list(overrides))


def shown(cli, *arguments):
    output = cli("run", *arguments, "--cfg", "job")
    assert output.code == 0, output.stderr
    return list(yaml.safe_load_all(output.stdout))


def write(name, text):
    Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
    Path("mine", name).write_text(text)


@pytest.mark.parametrize("effect", conf.options("effect"))
@pytest.mark.parametrize("model", conf.options("model"))
def test_stock_hydra_gives_our_config_and_our_case(model, effect, cli):
    theirs = stock(f"model='{model}'", f"effect={effect}")
    assert cli("run", "--cfg", "job", model=model, effect=effect).stdout == OmegaConf.to_yaml(theirs)
    assert not list(Path().iterdir())

    (case,), resolved = paper_cases(model=model, effect=effect), OmegaConf.to_container(theirs, resolve=True)
    assert hydra.utils.instantiate(theirs.process, _convert_="all") == case.process.built_in(**case.process.options)
    settings = {name: value for name, value in case.settings.items() if name not in ("process", "outcome_model")}
    assert settings == {name: resolved[name] for name in settings}
    assert list(dict.fromkeys(one.method for one in case.series)) == resolved["methods"]


def test_hydra_composes_each_model_once(monkeypatch, cli):
    asked, real = [], ConfigLoaderImpl.load_configuration

    def spy(self, name, overrides, *arguments):
        asked.append((name, overrides))
        return real(self, name, overrides, *arguments)

    monkeypatch.setattr(ConfigLoaderImpl, "load_configuration", spy)
    assert cli("run", **QUICK | {"N": "100,150,200"}, model=2, effect="het").code == 0
    assert asked == [("simstudy", ["model='2'", "effect='het'"])]


@pytest.mark.slow
def test_an_analysis_and_a_study_of_callables_do_not_wait_for_hydra():
    code = f"""
import sys, simstudy
simstudy.estimate({str(ROOT / "examples/cohort.csv")!r}, "statin", "ldl", ["age"])
simstudy.run(process=lambda n, rng: rng.random(), methods=lambda x, rng: x, M=2)
print("hydra" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize(
    "overrides",
    [
        ["M=20", "process.noise_sd=1.5", "wild.scale=second_moment", "estimand=[ATE,ATO]"],
        ["+process.treatment.S=0.1", "+trim=0.1", "+method.jackknife.groups=10"],
        ["++N=200", "++process.effect.X2=1.5", "+mine=3", "process.noise_sd=${mine}"],
    ],
)
def test_overrides_mean_what_they_do_in_hydra(overrides, cli):
    assert shown(cli, *overrides) == [OmegaConf.to_container(stock(*overrides))]


@pytest.mark.parametrize("override", ["+M=5", "+process.noise_sd=1", "+effect=const", "process.treatment.S=1"])
def test_what_hydra_refuses_is_refused(override, cli):
    with pytest.raises(ConfigCompositionException):
        stock(override)
    output = cli("run", override)
    assert (output.code, override.partition("=")[0] in output.stderr) == (2, True)


def test_an_added_coefficient_changes_the_truth_by_its_amount(cli):
    """E[X4] is 1/2."""
    before, after = (
        cli("truth", *added, route="exact", format="csv").csv() for added in ([], ["+process.effect.X4=3"])
    )
    assert after["ATE"].item() - before["ATE"].item() == pytest.approx(1.5)


def test_an_added_option_reaches_a_method():
    added = simstudy.run(**QUICK | {"methods": "bootstrap"}, R=50, **{"+method.bootstrap.stratified": True})
    assert added["se"].item() == simstudy.run(**QUICK | {"methods": "bootstrap_stratified"}, R=50)["se"].item()


def test_an_added_key_that_nothing_uses_gets_a_note(cli):
    assert "+sede has no effect" in (output := cli("run", "+sede=3", **QUICK)).stderr
    assert (output.code, "Did you mean 'seed'" in output.stderr) == (0, True)
    used = cli("run", "+sd=3", "process.noise_sd=${sd}", **QUICK, format="csv")
    assert "no effect" not in used.stderr
    assert used.csv()["rmse"].item() == simstudy.run(**QUICK, process={"noise_sd": 3})["rmse"].item()


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("range(1,4)", [1, 2, 3]),
        ("range(3)", [0, 1, 2]),
        ("range(9, 2, -3)", [9, 6, 3]),
        ("range(start=1,stop=2,step=0.5)", [1, 1.5]),
        ("range(0.1,0.5,0.1)", [0.1, 0.2, 0.3, 0.4]),
        ("range(0,0.9,0.3)", [0, 0.3, 0.6]),
    ],
)
def test_range_sweeps(text, points, cli):
    assert [one["process"]["noise_sd"] for one in shown(cli, "-m", f"process.noise_sd={text}")] == points


def test_a_range_of_models_runs_and_filters(cli):
    assert cli("run", "--multirun", "model=range(1,4)", **QUICK, format="csv").csv()["model"].tolist() == list("123")
    assert cli("summarize", "model=range(2,4)", format="csv").csv()["model"].tolist() == list("23")


def test_a_study_file_is_shown_and_takes_added_keys(cli):
    study = f"study={DATA / 'general_study'}"
    configs = shown(cli, study, "+method.mean.level=0.5", "++timeout=5")
    assert [(one["N"], one["process"]["shift"]) for one in configs] == [(20, 0), (20, 0.5), (40, 0), (40, 0.5)]
    assert (configs[0]["method"]["mean"], configs[0]["timeout"]) == ({"_target_": "location.mean", "level": 0.5}, 5)
    assert "has timeout already" in cli("run", study, "+timeout=5").stderr


def test_a_study_file_may_refer_to_a_key_that_is_added(cli):
    write("shifted.py", "def draw(n, rng, mu): return mu\ndef read(data, rng, less): return {'estimate': data - less}")
    method = "methods: {read: {_target_: shifted.read, less: '${less}'}}"
    write("study.yaml", f"process: {{_target_: shifted.draw, mu: '${{shift}}'}}\n{method}\ntruth: 5")
    assert cli("run", "study=mine", "+shift=5", "+less=2", M=2).code == 0
    assert simstudy.load()["estimate"].tolist() == [3, 3]

    write("study.yaml", "process: {noise_sd: '${noise}'}")
    by_key = simstudy.run(**QUICK, **{"process.noise_sd": 9}, out="key")
    assert simstudy.run(study="mine", **QUICK, **{"+noise": 9}, out="added")["rmse"].item() == by_key["rmse"].item()


def test_a_model_of_ones_own_runs_from_the_command_line_and_from_python(cli):
    write("model/6.yaml", MODEL_6)
    printed = cli("run", "--config-dir", "mine", model="2,6", **QUICK, format="csv").csv()
    assert printed["model"].tolist() == ["2", "6"]
    from_python = simstudy.run(config_dir=Path("mine"), model=6, **QUICK, out="python")
    assert from_python["rmse"].item() == printed["rmse"].iloc[1]
    by_key = simstudy.run(**QUICK, **{"process.treatment.Intercept": -1.5}, out="key")
    assert from_python["truth"].item() == by_key["truth"].item() != printed["truth"].iloc[0]

    write("model/6.yaml", MODEL_6.replace("-1.5", "-1.0"))
    assert simstudy.run(config_dir="mine", model=6, **QUICK)["truth"].item() != by_key["truth"].item()
    shutil.rmtree("mine")
    assert set(simstudy.replay(1, "python").rows["stored"]) == {"same"}


def test_a_model_file_can_extend_another_and_set_any_key():
    keys = "model: steep\nN: 300\nM: 3\ncorrect: [neither]\nmethods: [sandwich]\nprocess: {treatment: {X1: 2}}"
    write("model/steep.yaml", f'# @package _global_\ndefaults: ["4", _self_]\n{keys}')
    write("study.yaml", "config_dir: .\nmodel: steep\nestimand: ATT")
    (row,) = simstudy.run(study="mine").to_dict("records")
    assert (row["model"], row["N"], row["n"], row["correct"], row["method"]) == ("steep", 300, 3, "neither", "sandwich")
    assert row["truth"] == simstudy.run(**QUICK, model=4, **{"process.treatment.X1": 2})["truth"].item()


def test_a_group_of_ones_own_is_added_with_a_plus(cli):
    write("experiment/noisy.yaml", '# @package _global_\ndefaults: [{override /model: "3"}]\nprocess: {noise_sd: 9}')
    (config,) = shown(cli, "--config-dir=mine", "+experiment=noisy")
    assert (config["model"], config["process"]["noise_sd"]) == ("3", 9)
    write("study.yaml", "config_dir: .\nexperiment: noisy")
    assert shown(cli, "study=mine") == [config]
    write("experiment/noisy.yaml", "process: {noise_sd: 9}")
    assert "start it with the line `# @package" in cli("run", "--config-dir=mine", "+experiment=noisy").stderr


def test_files_of_any_group_sweep_and_a_study_file_chooses_them(cli):
    write("process/loud.yaml", "defaults: [li_li, _self_]\nnoise_sd: 9")
    write("working/short.yaml", "defaults: [paper, _self_]\npropensity: {wrong: X1}")
    configs = shown(cli, "--config-dir=mine", "process=li_li,loud", "working=short")
    found = [(one["process"]["noise_sd"], one["working"]["propensity"]["wrong"]) for one in configs]
    assert found == [(2, "X1"), (9, "X1")]
    write("study.yaml", "config_dir: .\nprocess: loud\nworking: short")
    assert shown(cli, "study=mine") == configs[1:]


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("process/mine", "defaults: [li_li, _self_]\ntreatment: {Intercept: 3}", "model/2.yaml makes it -0.78"),
        ("working/mine", "defaults: [paper, _self_]\ntmle: {right: Z}", "effect/het.yaml makes it Z + X1"),
        ("model/mine", "# @package _global_\nN: ???", "simstudy.yaml makes it 1000"),
        ("model/mine", "# @package _global_\nN: 50", None),
    ],
)
def test_a_value_that_one_of_our_files_replaces_gets_a_note(name, text, note, cli):
    write(f"{name}.yaml", text)
    output = cli("run", "--cfg=job", "--config-dir=mine", name.replace("/", "="))
    assert output.code == 0
    assert f"in {name}.yaml has no effect, because {note}" in output.stderr if note else not output.stderr


def test_a_config_that_the_caller_composed_runs_as_the_same_case():
    config = stock("model='1'", "M=2", "N=150", "methods=[sandwich,tmle_published]", "correct=[both]")
    ours = simstudy.run(model=1, M=2, N=150, methods="sandwich,tmle_published", correct="both")
    assert simstudy.run(**config).equals(ours)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL_6.partition("\n")[2], "must start with the line `# @package _global_`"),
        (MODEL_6.replace('"6"', '"2"'), "would store its results as model=2"),
        (MODEL_6.replace("process", "proces"), "Did you mean 'process'"),
        (MODEL_6.replace("treatment", "treatmnt"), "treatmnt"),
        (MODEL_6.replace("Intercept", "intercept"), "term intercept, which is not one of Intercept"),
        (MODEL_6.replace("-1.5", "low"), "treatment.Intercept must be a number"),
        (MODEL_6.replace("-1.5", "'???'"), "Add process.treatment.Intercept="),
        (MODEL_6 + "working: {propensity: {rigth: X1}}", "Did you mean 'working.propensity.right'"),
        (MODEL_6 + "method: {jacknife: {groups: 5}}", "Did you mean 'method.jackknife.groups'"),
        (MODEL_6 + "exclude_failed: sandwhich", "Did you mean 'sandwich'"),
        (MODEL_6 + "methods: [tmle]\ntrim: 0.1", "tmle does not work with trim"),
        (MODEL_6 + "process.noise_sd: 9", "does not read dots in a file. Nest noise_sd under process"),
        (MODEL_6 + "hydra: {mode: MULTIRUN}", "section `hydra`, which is not supported"),
        (MODEL_6 + "working: paper", "override /working"),
        (MODEL_6 + "working: {outcome: X1}", "working.outcome one value.*right, wrong"),
        (MODEL_6 + "effect: const", "6.yaml only renames the effect.*override /effect"),
        (MODEL_6 + 'defaults: [_self_, "4"]', "Put _self_ last"),
        (MODEL_6 + "defaults: [4, _self_]", "Quote a number"),
        (MODEL_6 + "method: {jackknife: {group: 5}}", "option of jackknife 'group'"),
        (MODEL_6 + "  noise_sd: [1, 2]", "noise_sd must be a number"),
        (MODEL_6 + "M: 7", "give M several values"),
        (MODEL_6 + "defaults: [nowhere]", "Hydra cannot compose.*nowhere"),
        (MODEL_6 + "N: [", "Hydra cannot compose.*6.yaml"),
    ],
)
def test_a_mistake_in_a_model_file_is_refused(text, message):
    write("model/6.yaml", text)
    with pytest.raises(InputError, match=message):
        simstudy.run(config_dir="mine", model=[2, 6])


def test_a_file_that_hydra_would_pass_over_is_refused_unless_it_is_a_copy():
    shutil.copytree(ROOT / "conf", "mine")
    assert len(simstudy.run(config_dir="mine", **QUICK)) == 1
    write("model/2.yaml", MODEL_6.replace("6", "2"))
    with pytest.raises(InputError, match=r"would pass over .*2\.yaml"):
        simstudy.run(config_dir="mine", **QUICK)


def test_a_callers_stored_nodes_do_not_reach_our_files(monkeypatch):
    clean = paper_cases(model=2)[0].settings
    hydra_loader._packaged.cache_clear()
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", {"hydra": store.repo["hydra"]})
    node = {"process": {"treatment": {"S": 9.0}}}
    for group, name in ((None, "simstudy"), ("model", "2"), ("effect", "het")):
        store.store(group=group, name=name, node=node, package="_global_")
    assert paper_cases(model=2)[0].settings == clean


@pytest.mark.slow
def test_a_callers_hydra_is_as_fresh_afterwards():
    code = """
from hydra import version
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf
import simstudy

before = version.getbase(), OmegaConf.has_resolver("now"), GlobalHydra.instance().is_initialized()
simstudy.run(M=1, N=100, methods="sandwich")
print(before == (version.getbase(), OmegaConf.has_resolver("now"), GlobalHydra.instance().is_initialized()))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"


def test_the_paper_has_the_defaults_that_any_study_has():
    """`simstudy.run` documents one default for each key."""
    paper, declared = OmegaConf.to_container(stock()), paper_cases()[0].domain.keys
    for name in paper.keys() & declared.keys() - {"methods", "working"}:
        assert np.array_equal(paper[name], declared[name].default), name
