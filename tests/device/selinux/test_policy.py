import json
import random
import shutil
import subprocess

import pytest

import nsresolve
from fixtures.selinux_device import PLATFORM_CIL, VENDOR_CIL, SelinuxDevice
from nsresolve.device.selinux import policy_files
from nsresolve.device.selinux.cil import PolicyError
from nsresolve.device.selinux.policy import MAX_TYPES, Policy
from nsresolve.runtime.selinux import label_of, policy_of

BASE = """(common file (read open))
(class file (execute))
(classcommon file file)
(type a)
(type b)
(type c)
(typeattribute set)
"""


def policy(*texts):
    return Policy((f"{number}.cil", text) for number, text in enumerate([BASE, *texts]))


@pytest.mark.parametrize(
    ("expression", "members"),
    [
        ("(a b)", "ab"),
        ("a", "a"),
        ("()", ""),
        ("(all)", "abcd"),
        ("(not (a))", "bcd"),
        ("(not a)", "bcd"),
        ("(and (a b) (not (b)))", "a"),
        ("(or (a) (c))", "ac"),
        ("(xor (a b) (b c))", "ac"),
        ("((and (a b) ((not (a)))) c)", "bc"),
    ],
)
def test_an_attribute_is_evaluated_against_the_types_of_all_files(expression, members):
    rules = policy(f"(typeattributeset set {expression})", "(type d)")
    assert "".join(name for name in "abcd" if rules.has_attribute(name, "set")) == members


def test_a_permission_comes_with_the_line_that_gives_it():
    rules = policy("(typeattributeset set (a))\n; text\n(allow set b (file (read)))", "(allow a b (file (open)))")
    assert {name: str(origin) for name, origin in rules.allowed("a", "b", "file").items()} == {
        "read": "1.cil:3",
        "open": "2.cil:1",
    }
    assert not rules.allowed("b", "a", "file")
    assert not rules.allowed("a", "unknown", "file")


def test_self_is_each_type_of_the_source_and_not_the_others():
    rules = policy("(typeattributeset set (a b))\n(allow set self (file (read)))")
    assert rules.allowed("a", "a", "file")
    assert not rules.allowed("a", "b", "file")


@pytest.mark.parametrize(
    "text",
    [
        "(allow a b (file (open execute)))\r\n",
        "  ( allow\ta  b ( file ( open execute ) ) )  ; (allow a b (file (read)))",
        "(allow a b\n  ; why\n  (file\n(open execute)))",
        "(roletype r a)(allow a b (file (open)))(allow a b (file (execute)))",
        "(allow a b (file (not (read))))",
        '(genfscon proc "/a;(" (u r a ((s0) (s0)))) (allow a b (file (open execute)))',
        "(typealias x)\n(typealiasactual x b)\n(allow a x (file (open execute)))",
    ],
)
def test_a_rule_can_be_written_in_many_ways(text):
    assert set(policy(text).allowed("a", "b", "file")) == {"open", "execute"}


def test_only_a_transition_of_the_class_process_changes_the_domain():
    rules = policy('(typetransition a b file c)\n(typetransition a b process "x" c)\n(typetransition a c process b)')
    assert rules.transition("a", "b") is None
    assert rules.transition("a", "c").domain == "b"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("(allow a b (file (rea", "1.cil:1: the statement is not closed"),
        ("\n(type d))", "1.cil:2: ')' is not expected"),
        ("<<<<<<< HEAD", "is not expected"),
        ("\0\0\0\0", "is not expected"),
        ("()", "no keyword"),
        ("(allow a b)", "'allow' statement is not supported"),
        ("(optional x\n(allow a b (file (read)))\n)", "'optional' statement is not supported"),
        ("(allow a gone (file (read)))", "1.cil:1 names 'gone'"),
        ("(typetransition a b process gone)", "names 'gone'"),
        ("(typeattributeset set (gone))", "names 'gone'"),
        ("(typeattributeset set (set))", "contains itself"),
        ("(typealiasactual x x)", "contains itself"),
        ("(allow a b (file (and (read))))", "takes 2 operands"),
        pytest.param("(" * 10_000, "nested more than", id="deep"),
        pytest.param(
            "".join(f"(typeattribute x{n})\n(typeattributeset x{n} (x{n + 1}))\n" for n in range(2000)),
            "nested too deeply",
            id="long-chain",
        ),
        pytest.param("".join(f"(type t{n})\n" for n in range(MAX_TYPES)), "more than 65,535 types", id="many-types"),
    ],
)
def test_a_policy_that_cannot_be_understood_is_refused(text, reason):
    with pytest.raises(PolicyError) as raised:
        policy(text)
    assert reason in str(raised.value)


@pytest.fixture
def device(tmp_path):
    return SelinuxDevice(tmp_path / "device")


def reason_for_no_policy(device):
    image = device.open()
    assert policy_of(image) is None
    (notice,) = (each for each in image.notices if each.code == "selinux-policy")
    return notice.message


@pytest.mark.parametrize(
    "path",
    [
        PLATFORM_CIL,
        VENDOR_CIL,
        "/system/etc/selinux/mapping/33.0.cil",
        "/vendor/etc/selinux/plat_pub_versioned.cil",
        "/vendor/etc/selinux/plat_sepolicy_vers.txt",
    ],
)
def test_half_a_policy_gives_a_notice_and_no_verdict(device, path):
    device.service("/vendor/bin/lampd")
    assert "selinux-domain:/vendor/bin/lampd" in [each.id for each in nsresolve.audit(device.open()).findings]
    device.host(path).unlink()
    assert f"the image lacks {path}" in reason_for_no_policy(device)
    assert not [each for each in nsresolve.audit(device.open()).findings if "selinux" in each.rule]


@pytest.mark.parametrize(
    ("path", "content", "reason"),
    [
        (VENDOR_CIL, "", "is empty"),
        (VENDOR_CIL, "(allow", f"{VENDOR_CIL}:1"),
        (VENDOR_CIL, "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n", "Git LFS"),
        ("/vendor/etc/selinux/plat_sepolicy_vers.txt", "next\n", "does not hold a version"),
    ],
)
def test_a_damaged_file_gives_a_notice(device, path, content, reason):
    device.write(path, content)
    assert reason in reason_for_no_policy(device)


def test_a_huge_policy_gives_a_notice(device, monkeypatch):
    monkeypatch.setattr(policy_files, "MAX_SIZE", 1 << 20)
    device.append(VENDOR_CIL, ";" * (1 << 20))
    assert "more than 1 MB" in reason_for_no_policy(device)


def test_the_files_of_the_other_partitions_are_read_if_present(device):
    device.write("/product/etc/selinux/product_sepolicy.cil", "(type extra)\n")
    device.write("/odm/etc/selinux/odm_sepolicy.cil", "(allow init_33_0 extra (file (read)))\n")
    assert list(policy_of(device.open()).rules.allowed("init", "extra", "file")) == ["read"]


def test_the_line_for_all_of_system_does_not_label_a_partition_inside_it(device):
    device.write(
        "/system/etc/selinux/plat_file_contexts",
        "/(product|system/product)/bin/a.* u:object_r:a_exec:s0\n/system(/.*)? u:object_r:system_file:s0\n",
    )
    paths = [device.executable(f"/system/product/bin/{name}") for name in ("ad", "bd")]
    assert [label_of(device.open(), path).type for path in paths] == ["a_exec", "system_file"]


# What secilc needs besides types and rules.
_FRAME = """(mls true) (handleunknown deny) (sid kernel) (sidorder (kernel)) (classorder (file process))
(sensitivity s0) (sensitivityorder (s0)) (category c0) (categoryorder (c0)) (sensitivitycategory s0 (c0))
(user u) (role r) (userrole u r) (userlevel u (s0)) (userrange u ((s0) (s0))) (roletype r t0)
(sidcontext kernel (u r t0 ((s0) (s0))))
(common file (read open map))
(class file (execute entrypoint))
(classcommon file file)
(class process (transition fork))
"""
_ASK_SETOOLS = """
import json, sys, setools
policy = setools.SELinuxPolicy(sys.argv[1])
allowed, transitions = set(), set()
for rule in policy.terules():
    for each in rule.expand():
        if str(rule.ruletype) == "allow":
            allowed.update(f"{each.source} {each.target} {each.tclass} {name}" for name in each.perms)
        elif str(rule.ruletype) == "type_transition":
            transitions.add(f"{each.source} {each.target} {each.default}")
print(json.dumps([sorted(allowed), sorted(transitions)]))
"""


def generated_policy(chance, types):
    names, lines = list(types), [f"(type {name})" for name in types]

    def expression(depth):
        operator, operands = chance.choice([("and", 2), ("or", 2), ("xor", 2), ("not", 1)])
        if depth == 0 or chance.random() < 0.4:
            return f"({' '.join(chance.sample(names, 3))})"
        return f"({operator} {' '.join(expression(depth - 1) for _ in range(operands))})"

    for number in range(15):
        lines.append(f"(typeattribute a{number})")
        lines += [f"(typeattributeset a{number} {expression(2)})" for _ in range(chance.randint(1, 2))]
        names.append(f"a{number}")
    lines += ["(typealias other)", "(typealiasactual other t1)"]
    names.append("other")
    for _ in range(60):
        access = chance.choice(["file (read open)", "file (map)", "file (not (read map))", "process (transition)"])
        keyword = chance.choice(["allow", "allow", "dontaudit"])
        lines.append(f"({keyword} {chance.choice(names)} {chance.choice([*names, *['self'] * 5])} ({access}))")
    lines += [f"(typetransition {chance.choice(names)} {name} process {chance.choice(types)})" for name in types]
    chance.shuffle(lines)
    return _FRAME + "\n".join(lines)


def python_with_setools():
    """setools is not on PyPI, so it belongs to the system's Python."""
    for python in filter(None, map(shutil.which, ["/usr/bin/python3", "python3"])):
        if subprocess.run([python, "-c", "import setools"], capture_output=True, check=False).returncode == 0:
            return python
    return None


def test_the_reader_agrees_with_setools(tmp_path):
    python = python_with_setools() if shutil.which("secilc") else None
    if python is None:
        pytest.skip("needs secilc and setools")
    types = [f"t{number}" for number in range(25)]
    text = generated_policy(random.Random(1), types)
    (tmp_path / "policy.cil").write_text(text)
    subprocess.run(["secilc", "-m", "-N", "-c", "30", "-o", "binary", "policy.cil"], cwd=tmp_path, check=True)
    answer = subprocess.run([python, "-c", _ASK_SETOOLS, tmp_path / "binary"], capture_output=True, check=True)
    allowed, transitions = json.loads(answer.stdout)

    rules, pairs = Policy([("policy.cil", text)]), [(source, target) for source in types for target in types]
    assert len(allowed) > 500
    assert len(transitions) > 25
    assert set(allowed) == {
        f"{source} {target} {class_name} {name}"
        for source, target in pairs
        for class_name in ("file", "process")
        for name in rules.allowed(source, target, class_name)
    }
    assert set(transitions) == {
        f"{source} {target} {rule.domain}" for source, target in pairs if (rule := rules.transition(source, target))
    }
