import pytest

SHIFT = """%%shift
#define TOP 30
type Car { /* a comment
  with transition in it */ output number count := 2.5e3, lambda; state symbol s := $fast;
  flow default { x' = count {c : c in cars}; };  // remark
}"""

# The colour of the first piece of a cell's text that holds each word.
COLOURS = """([index, words]) => {
    const editor = document.querySelectorAll(".jp-Cell .cm-content")[index];
    const walker = document.createTreeWalker(editor, NodeFilter.SHOW_TEXT), pieces = [];
    while (walker.nextNode()) pieces.push(walker.currentNode);
    return words.map(word =>
        getComputedStyle(pieces.find(piece => piece.data.includes(word)).parentElement).color);
}"""


def colours(page, index, *words):
    return page.evaluate(COLOURS, [index, words])


def wait_for_colour(page, index, word, colour):
    page.wait_for_function(
        f"([index, word, colour]) => ({COLOURS})([index, [word]])[0] === colour",
        arg=[index, word, colour],
    )


@pytest.mark.parametrize("app", ["lab", "notebook"])
def test_shift_cells_are_coloured_as_shift_and_python_cells_as_python(lab, app):
    page = lab.open([SHIFT, "while transition: 7; 'text'  # note", "discrete, lambda"], app=app)
    page.locator(".jp-Cell").nth(1).locator(".cm-line span", has_text="while").wait_for()
    keyword, plain, number, string, comment = colours(
        page, 1, "while", "transition", "7", "text", "note"
    )
    assert len({keyword, plain, number, string, comment}) == 5
    expected = {
        "type": keyword,
        "output": keyword,
        "with transition": comment,
        "remark": comment,
        "count": plain,
        "lambda": plain,
        "2.5e3": number,
        "$fast": string,
        "cars": plain,
    }
    wait_for_colour(page, 0, "output", keyword)
    assert dict(zip(expected, colours(page, 0, *expected), strict=True)) == expected

    # The language follows the first line as it is typed and taken away.
    page.locator(".jp-Cell .cm-content").nth(2).click()
    page.keyboard.press("Home")
    page.keyboard.type("%%shift\n")
    wait_for_colour(page, 2, "discrete", keyword)
    assert colours(page, 2, "lambda") == [plain]
    for _ in "%%shift\n":
        page.keyboard.press("Backspace")
    wait_for_colour(page, 2, "lambda", keyword)
    assert colours(page, 2, "discrete") == [plain]


def test_lab_completes_in_a_shift_cell_and_forgets_what_is_deleted_from_it(lab):
    page = lab.open(["%load_ext shift_nb", "%%shift\ntype Carriage {}", "%%shift\ntype Old {}"])
    lab.run_all()
    cell = page.locator(".jp-Cell .cm-content").nth(2)
    cell.click()
    page.keyboard.press("ControlOrMeta+End")
    page.keyboard.press("Shift+Home")
    page.keyboard.type("type New : Carr")
    page.keyboard.press("Tab")
    offers = page.locator(".jp-Completer-item")
    offers.first.wait_for()
    assert offers.locator(".jp-Completer-match").all_inner_texts() == ["Carriage"]
    page.keyboard.press("Enter")
    page.keyboard.type(" {}")
    lab.run_all()
    assert lab.execute("print(*model.types)") == "Carriage New"
