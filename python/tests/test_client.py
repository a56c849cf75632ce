import dataclasses
import io
import os
import zipfile

import ifcopenshell
import ifcopenshell.util.element
import pytest

import ifcfed

WALLS = ["North", "Süd", "West"]
IDS = """<?xml version="1.0" encoding="{}"?>
<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>t</title></info><specifications>
<specification name="s" ifcVersion="IFC4"><applicability><attribute>
<name><simpleValue>Name</simpleValue></name><value><simpleValue>Süd</simpleValue></value>
</attribute></applicability></specification></specifications></ids>"""


def names(rows):
    return sorted(row.name for row in rows)


def wall(model, name):
    return next(wall for wall in model.by_type("IfcWall") if wall.Name == name)


def test_a_model_goes_from_one_party_to_another(project, architect, house, tmp_path):
    # Several pieces each way.
    for element in house.by_type("IfcElement"):
        element.Description = os.urandom(200_000).hex()
    house.write(tmp_path / "house.ifc")
    revision = architect.check_in(tmp_path / "house.ifc", message="First")
    assert (revision.model, revision.number, revision.added) == ("house", 1, 6)
    assert [model.message for model in architect.models()] == ["First"]
    saved = architect.export("house", tmp_path / "back.ifc", revision=1)
    assert (saved.size, saved.objects) == (saved.path.stat().st_size, 6)
    zipped = architect.export("house", tmp_path / "back.ifczip")
    assert zipped.size == zipped.path.stat().st_size
    assert zipfile.ZipFile(zipped.path).read("back.ifc") == saved.path.read_bytes()
    back = ifcopenshell.open(zipped.path)
    assert wall(back, "Süd").Description == wall(house, "Süd").Description

    with project.party("contractor") as contractor:
        architect.sync()
        assert architect.share("walls", "IfcWall", parties="contractor", hide="Cost") == 3
        contractor.subscribe("all", "all")
        architect.sync()
        contractor.sync()
        rows = contractor.query("IfcElement", columns=["Fire.Rating", "Cost.Price"], local=True)
        assert names(rows) == WALLS
        assert {(r.ifc_class, r.owner, r.access) for r in rows} == {
            ("IfcWall", "architect", "external")
        }
        assert rows[0].columns == {"Fire.Rating": "F90", "Cost.Price": None}
        model = contractor.extract_model("IfcWall")
        assert list(ifcopenshell.util.element.get_psets(wall(model, "Süd"))) == ["Fire"]
        contractor.extract("IfcWall, Name=West", tmp_path / "west.ifc")
        west = ifcopenshell.open(tmp_path / "west.ifc")
        assert [each.Name for each in west.by_type("IfcElement")] == ["West"]

        assert [rule.name for rule in architect.rules()] == ["walls"]
        assert [each.name for each in contractor.subscriptions()] == ["all"]
        contractor.unsubscribe("all")
        contractor.sync()
        assert contractor.status().external_objects == 0
        project.kill("architect")
        with pytest.raises(ifcfed.Unreachable, match="architect"):
            contractor.query("IfcWall")
        with pytest.warns(ifcfed.ServerWarning, match="architect") as caught:
            assert contractor.query("IfcWall", allow_partial=True) == []
        assert caught[0].filename == __file__
        with pytest.raises(ifcfed.Unreachable, match="127.0.0.1"):
            architect.status()


def test_edits_are_integrated_and_watched(architect, house, tmp_path):
    architect.check_in(house, "house")
    edits = []
    for name in ["Nord", "Noord"]:
        out = architect.check_out("house", tmp_path / f"{name}.ifc", view="IfcWall")
        assert out.ticket in out.file.path.read_text()
        edits.append(ifcopenshell.open(out.file.path))
        wall(edits[-1], "North").Name = name

    with architect.watch("IfcWall") as watch:
        assert not architect.integrate(edits[0], "house", dry_run=True).stored
        done = architect.integrate(edits[0], "house", message="Rename")
        assert (done.stored, done.revision.number, done.revision.changed) == (True, 2, 1)
        event = next(watch)
        assert (event.kind, event.name, event.revision.message) == ("changed", "Nord", "Rename")
    assert list(watch) == []

    with pytest.raises(ifcfed.Conflict) as refusal:
        architect.integrate(edits[1], "house")
    assert len(refusal.value.report["conflicts"]) == 1
    architect.integrate(edits[1], "house", prefer="theirs")
    assert names(architect.watch(cursor=watch.cursor, once=True)) == ["Noord"]

    with pytest.raises(ifcfed.BadInput, match="cannot write"):
        architect.check_out("house", tmp_path / "absent/out.ifc", lock=True)
    ticket = architect.check_out("house", tmp_path / "locked.ifc", lock=True).ticket
    assert architect.release_lock(ticket).holder == "admin"


def test_files_come_in_every_form(architect, house, tmp_path):
    text, archive = house.to_string(), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("house.ifc", text)
    archive.seek(0)
    architect.check_in(text.encode(), "house")
    for source in [archive, text.replace("\n", "\r\n").encode("utf-16")]:
        revision = architect.check_in(source, "house")
        assert (revision.objects, revision.changed) == (6, 0)

    path = tmp_path / "view.ids"
    for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "iso-8859-1"]:
        path.write_bytes(IDS.format(encoding.removesuffix("-sig")).encode(encoding))
        assert names(architect.query(path)) == names(architect.query(f"@{path}")) == ["Süd"]


def test_each_failure_has_its_exception_and_loses_nothing(project, architect, house, tmp_path):
    architect.check_in(house, "house")
    kept = tmp_path / "out/kept.ifc"
    kept.parent.mkdir()
    kept.write_text("earlier")
    with pytest.raises(ifcfed.NotFound, match="shed"):
        architect.export("shed", kept)
    assert (kept.read_text(), os.listdir(kept.parent)) == ("earlier", ["kept.ifc"])
    with pytest.raises(ifcfed.BadInput, match="meshes"):
        architect.extract("all", tmp_path / "all.glb")
    with pytest.raises(ifcfed.BadInput, match="IfcWall"):
        architect.query("IfcWal")
    with pytest.raises(ifcfed.BadInput, match="cannot read"):
        architect.check_in(tmp_path / "absent.ifc")
    with pytest.raises(ifcfed.BadInput):
        architect.check_in(house.to_string().encode()[:-200], "house")

    class Failing(io.BytesIO):
        def read(self, size):
            if data := super().read(size):
                return data
            raise OSError("the disk has gone")

    with pytest.raises(ifcfed.BadInput, match="the disk has gone"):
        architect.check_in(Failing(house.to_string().encode()[:500]), "house")
    assert architect.models()[0].number == 1

    # None of these may come to mean "all".
    (tmp_path / "empty.ids").touch()
    for view, parties in [("", None), (tmp_path / "empty.ids", None), ("all", [])]:
        with pytest.raises(ifcfed.BadInput, match="empty"):
            architect.share("rule", view, parties=parties)
    assert architect.rules() == []
    with pytest.raises(ifcfed.NotFound):
        architect.unshare("rule")

    project.run("architect", "user", "add", "guest", "--role", "reader", "-o", tmp_path / "g.toml")
    with ifcfed.connect(tmp_path / "g.toml") as guest:
        with pytest.raises(ifcfed.NotAllowed):
            guest.check_in(house, "house")
        project.run("architect", "user", "remove", "guest")
        with pytest.raises(ifcfed.Unauthenticated):
            guest.status()
    with pytest.raises(ifcfed.BadInput) as refusal:
        architect.watch(cursor="nonsense")
    assert "0 for the beginning" in refusal.value.hint


def test_a_profile_decides_whom_to_trust(project, architect, tmp_path, monkeypatch):
    monkeypatch.setenv("IFCFED_PROFILE", str(project.profile("architect")))
    profile = ifcfed.Profile.load()
    assert profile.token not in repr(profile)
    controller = ifcfed.Profile.load(project.profile("controller"))
    with pytest.raises(ifcfed.BadInput, match="controller"):
        ifcfed.Client(controller)
    # The same CA, but another server's name.
    with pytest.raises(ifcfed.Unreachable):
        ifcfed.Client(dataclasses.replace(profile, addresses=controller.addresses)).status()
    project.kill("controller")
    second = dataclasses.replace(profile, addresses=controller.addresses + profile.addresses)
    assert ifcfed.Client(second).status().party == "architect"
    for content in [b"", b"\xff\xfe", b"kind = ", b"kind = 1"]:
        (tmp_path / "bad.toml").write_bytes(content)
        with pytest.raises(ifcfed.BadInput, match="not a profile"):
            ifcfed.connect(tmp_path / "bad.toml")


def test_mistakes_are_held_back_and_undone(project, architect, house, tmp_path):
    house.write(tmp_path / "house.ifc")
    assert architect.check_in(tmp_path / "house.ifc", keep_original=True).has_original
    architect.export("house", tmp_path / "back.ifc", original=True)
    assert (tmp_path / "back.ifc").read_bytes() == (tmp_path / "house.ifc").read_bytes()
    preview = architect.preview_share("walls", "IfcWall", only="Fire")
    assert {name for row in preview.objects for name in row.property_sets} == {"Fire"}
    assert preview.kinds == {"properties": 3}
    with pytest.raises(ifcfed.BadInput):
        architect.share("walls", "IfcWall", only=[])
    architect.share("walls", "IfcWall", without="people", review=True)
    assert architect.rule_limits()["walls"].review

    with project.party("contractor") as contractor:
        for pset in house.by_type("IfcPropertySet"):
            pset.Name = pset.Name.replace("Cost", "Kosten")
        with pytest.warns(ifcfed.ServerWarning, match="Kosten"):
            assert architect.preview_check_in(house, "house").leaving[0].changed == 3
            assert architect.check_in(house, "house").number == 2
        assert [waiting.set for waiting in architect.pending()] == ["Kosten"]
        assert architect.approve("walls") and not architect.pending()

        contractor.check_in(house, "copy")
        with pytest.warns(ifcfed.ServerWarning, match="architect owns 3"):
            contractor.share("walls", "IfcWall")
        assert names(contractor.lost_objects()) == WALLS
        architect.erase_revision("house", 1)
        assert architect.rename_model("house", "wrong").model == "wrong"
        assert architect.remove_model("wrong") == [2]
        assert architect.release("all") == 3
        contractor.share("walls", "IfcWall")
        assert {row.owner for row in architect.query("IfcWall")} == {"contractor"}
