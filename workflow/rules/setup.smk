# Start the fork server, check and plan the studies, and show progress.

import atexit
import gc
import os
import re
import sys
from contextlib import ExitStack
from pathlib import Path

from hatgsa.commands.supervision import end_with_parent, is_stopping
from hatgsa.jobs import server
from hatgsa.jobs.client import SERVER_VARIABLE

IS_MAIN_PROCESS = internal("is_main_process")  # A cluster job reads the Snakefile again.
IS_MODULE = internal("modifier.base_snakefile") is not None

# The plans read receipts and check files in the results folder, and some jobs write files whose
# names are not known beforehand. A storage plugin would neither fetch nor upload those.
if internal("storage_settings.default_storage_provider"):
    print(
        "hatgsa cannot keep its results with a storage plugin (--default-storage-provider)\n"
        "    hint: run it in a folder that all jobs share, and copy the results afterwards",
        file=sys.stderr,
    )
    sys.exit(2)

end_with_parent()

# The server starts before the slow imports below, so that it loads while the plans are made.
if not IS_MAIN_PROCESS:
    os.environ.pop(SERVER_VARIABLE, None)
elif SERVER_VARIABLE not in os.environ:
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    os.environ.update(until_exit.enter_context(server.running(os.environ)))

from hatgsa.files import remove_drafts
from hatgsa.jobs.progress import Progress
from hatgsa.jobs.receipts import FOLDER, JobName
from hatgsa.jobs.workspace import CORES_KEY, QUIET_KEY, SOURCE_KEY, workflow_plans
from hatgsa.progress import Display

REQUEST = config if SOURCE_KEY in config and not IS_MODULE else {}  # from `hatgsa run`
OUT = Path("." if REQUEST else "results")
STUDY = OUT / "{study}"

if IS_MODULE:
    SOURCES, OVERRIDES = [config] if config else [], {}
else:
    SOURCES, OVERRIDES = internal("overwrite_configfiles"), internal("config_settings.config")
PLANS = workflow_plans(
    SOURCES or [Path(str(internal("current_basedir")), "../../config/config.yaml").resolve()],
    Path(internal("modifier.path_modifier.replace_prefix")(f"{OUT}/")),
    REQUEST,
    OVERRIDES,
    IS_MAIN_PROCESS,
)
PROGRESS = Progress()
DISPLAY = Display(PROGRESS.state, bar=REQUEST.get(QUIET_KEY, False))
if REQUEST.get(QUIET_KEY):
    # --quiet would hide Snakemake's errors too.
    logger.addFilter(lambda record: record.levelname not in ("DEBUG", "INFO"))
    # The jobs that Ctrl-C ends have not failed.
    logger.addFilter(lambda record: not is_stopping())

# Snakemake's `--cores all` knows the process's affinity but not a container's CPU quota. It has
# become a number by now, so a number equal to Snakemake's count of the cores is taken as `all`,
# unless it is the number that `hatgsa run` chose.
if IS_MAIN_PROCESS and not IS_MODULE and internal("local_exec"):
    all_cores = internal("utils.available_cpu_count", snakemake_package)()
    if internal("resource_settings.cores") == all_cores != REQUEST.get(CORES_KEY):
        from joblib import cpu_count

        internal("register_resource")("_cores", min(all_cores, cpu_count()))


wildcard_constraints:
    study="|".join(map(re.escape, PLANS)),
    rows=r"\d+-\d+",
    part=r"\w+\.\w+",


if not IS_MODULE:

    onstart:
        for plan in PLANS.values():
            remove_drafts(plan.folder)
        for file in (
            Path(file) for job in internal("dag.needrun_jobs")() for file in job.output
        ):
            if file.parent.name == FOLDER:
                PROGRESS.expect(PLANS[file.parent.parent.name], JobName.parse(file.stem))
        DISPLAY.start()

    onsuccess:
        DISPLAY.stop()
        gc.freeze()  # This skips the collection of garbage at exit.

    onerror:
        DISPLAY.stop()
