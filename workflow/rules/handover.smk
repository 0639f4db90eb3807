# A script whose `WORK` goes to the server needs no Python of its own, which takes 0.15 s to start.

from snakemake.script import PythonScript


def hand_scripts_over(paths):
    evaluate = PythonScript.evaluate

    def hand_over(script, edit=False):
        elsewhere = script.conda_env or script.container_img or script.env_modules
        status = None
        if Path(script.path.get_path_or_uri(secret_free=True)).resolve() in paths and not elsewhere:
            exec(script.source, names := {"snakemake": script})
            status = server.ask(*names["WORK"])
        if status is None:
            evaluate(script, edit)
        elif status:
            raise WorkflowError(f"the job ended with status {status}")

    PythonScript.evaluate = hand_over


if server.ADDRESS in os.environ:
    scripts = Path(str(workflow.current_basedir), "../scripts").resolve()
    hand_scripts_over({scripts / "job.py", scripts / "index.py"})
