import ifcopenshell.api.pset
from conftest import ROOT


def test_the_example_in_the_manual_runs(project, architect, house, tmp_path, monkeypatch, capsys):
    project.party("contractor").close()
    architect.sync()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "server").symlink_to("architect")
    cost = ifcopenshell.api.pset.add_pset(house, house.by_type("IfcWall")[0], "Cost_Estimate")
    ifcopenshell.api.pset.edit_pset(house, cost, properties={"Price": 900.0})
    house.write("house.ifc")
    page = (ROOT / "docs/api.md").read_text()
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.splitlines()[-2:] == ["1", "Party wall"]
