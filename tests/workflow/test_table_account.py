from support import SIR, hatgsa_command


def test_check_and_run_print_how_a_table_was_read_and_the_report_keeps_it(write, tmp_path):
    write(SIR)
    write("Symbol,Mid,Range,Year\nβ,0.35,0.2-0.5,2019\n", "t.csv")
    study = {"model": "model.yaml", "parameters": "t.csv"}
    study |= {"lhs": {"samples": 64}, "sobol": {"samples": 64}}
    write({"studies": {"sir": study}}, "config.yaml")
    checked = hatgsa_command(tmp_path, "check", "model.yaml", "--parameters", "t.csv").stdout
    ran = hatgsa_command(tmp_path, "run", "config.yaml").stderr
    report = (tmp_path / "results/sir/report.html").read_text()
    for words in ("beta = 0.35, uniform 0.2 to 0.5", "as ignored", "as in the model: gamma, mu, N"):
        assert words in checked and ran.count(words) == 1 and words in report
