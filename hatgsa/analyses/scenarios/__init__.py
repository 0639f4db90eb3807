"""What should be done? Scenarios on shared draws, the best of them, and what is worth learning."""

from hatgsa.analyses.scenarios.settings import (
    COURSE,
    MINIMISE,
    OPTION,
    RUNS_OF,
    CompareSettings,
    RunSettings,
)
from hatgsa.analyses.scenarios.topics import Topic
from hatgsa.steps.contract import Analysis, Question, Step, pass_over_lhs

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "run_scenario",
            f"{__name__}.runs",
            RunSettings,
            needs=("sample_lhs",),
            divisible=True,
            parallel=True,
            each=RunSettings.by_tag,
            keeps=(RUNS_OF, COURSE),
        ),
        Step(
            "compare_scenarios",
            f"{__name__}.compute",
            CompareSettings,
            needs=("sample_lhs", "run_scenario"),
            tables=(
                "scenarios",
                "scenario_changes",
                "scenario_failures",
                "scenario_prcc",
                "scenario_courses",
                "reached",
                "decision",
                "information",
            ),
            cost=lambda study, _: pass_over_lhs(
                study, len(OPTION.required(study.spec)) * len(study.outputs)
            ),
        ),
    ),
    OPTION,
    other_options=(MINIMISE,),
    answers=Question.SCENARIOS,
    topics={
        Topic.TARGET: Question.TARGET,
        Topic.SUFFICIENT: Question.EFFORTS,
        Topic.DECISION: Question.DECISION,
        Topic.INFORMATION: Question.DECISION,
    },
    method="Scenarios were run on the same draws, so their differences are paired.",
)
