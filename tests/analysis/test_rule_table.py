from nsresolve import Rule
from nsresolve.analysis.rules.table import RULES


def test_each_rule_has_a_row_a_summary_and_a_help_text():
    assert list(RULES) == list(Rule)
    assert all(rule.summary and rule.help.endswith(".") for rule in Rule)


def test_a_lost_executable_is_not_shown_as_a_line_of_a_script(treble, cli):
    treble.write("/system/etc/init/a.rc", "service a /system/bin/gone\n    critical\non init\n    start a\n")
    treble.write("/all_files.txt", "system/bin/gone\n")
    rows = [line.split()[:3] for line in cli("audit", treble.root, "--all").out.splitlines()]
    assert ["script", "/system/etc/init/a.rc:1:"] in [row[:2] for row in rows]
    assert ["hint", "The", "dump"] in rows
