import iescore as ies


def test_listing(cli):
    run = cli("examples")
    assert "district33" in run.out
    assert "district61" in run.out


def test_a_copy_is_the_same_case_and_is_never_overwritten(cli, district33, tmp_path):
    assert cli("examples", "district33", tmp_path / "mine").code == 0
    assert cli("examples", "district61", tmp_path / "mine").code == 2
    assert ies.load(tmp_path / "mine") == district33
