"""What happens over time? Bands, indices at each time, and peaks."""

from hatgsa.analyses.time_course.settings import OPTION, CourseSettings, course_cost
from hatgsa.steps.contract import Analysis, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "time_course",
            f"{__name__}.compute",
            CourseSettings,
            needs=("sample_lhs",),
            tables=(
                "time_course",
                "time_events",
                "time_audit",
                "time_prcc",
                "time_sobol",
                "peak_uncertainty",
                "peak_elasticity",
                "peak_prcc",
                "peak_sobol",
            ),
            cost=lambda study, pilot: course_cost(study),
            divisible=True,
            parallel=True,
        ),
    ),
    OPTION,
    method="The sampled runs were also followed over time, to give the uncertainty at each time.",
)
