import base64

from sepmon_service.pages.page import Section, bitmap, render
from sepmon_service.pages.style import new_figure
from sepmon_service.pages.tables import Table


def test_a_label_stays_text_on_a_page():
    table = Table(("Channel", "Value"), [("<b>Cz</b>", None)])
    parts = ["<i>", table, bitmap(new_figure(1, 1, (1, 1))[0], '"><i>')]
    page = render("<i>", "<i>", [Section("<i>", parts)], simulated=False)
    assert "&lt;b&gt;Cz" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_a_bitmap_is_held_in_the_page_itself():
    kind, _, content = bitmap(new_figure(1, 1, (1, 1))[0], "Empty").uri.partition(",")
    assert kind == "data:image/png;base64"
    assert base64.b64decode(content).startswith(b"\x89PNG")
