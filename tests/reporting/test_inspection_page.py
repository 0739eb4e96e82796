"""The page of `sgfem inspect` in headless Chromium."""

import pytest
from browser_support import CHROMIUM, browse
from support import example

import sgfem as sg


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_part_turns_and_a_click_names_a_face(tmp_path):
    pytest.importorskip("gmsh")
    sg.write_inspection(sg.inspect(example("hanger")), tmp_path)
    page = (tmp_path / "inspection.html").read_text("utf-8")
    found = browse({"hanger": page}, "inspector.js", tmp_path)["hanger"]
    assert "front in 1" in found["before"] and "front in 1" not in found["after"]
    assert "4 in 1" in found["after"]  # the back
    assert "offset = thickness - 6" in found["text"]
