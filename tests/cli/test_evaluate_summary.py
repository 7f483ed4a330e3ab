from geolut.cli.evaluate import _summarise
from geolut.evaluate.findings import Report, Verdict


def test_the_last_line_marks_each_inconclusive_clause(capsys):
    clauses = [Verdict("5.1", "", "", "pass"), Verdict("5.4", "", "", "pass", conclusive=False)]
    _summarise(Report("", {}, clauses, []))
    assert capsys.readouterr().out.strip() == "T.009: §5.1 pass, §5.4 pass (unsure)"
