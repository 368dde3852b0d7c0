"""Use a chart with the mouse. `x` is a period's number, or a price on a curve."""


def move(page, selector, x, y=None):
    chart = page.locator(selector).first
    chart.evaluate("element => element.scrollIntoView({block: 'center'})")
    place = """({chart}, [x, y]) => {
        const corner = chart.svg.getBoundingClientRect(), {X, Y, top} = chart.box;
        return [corner.x + X(x), corner.y + (y === null ? top + 20 : Y(y))];
    }"""
    page.mouse.move(*chart.evaluate(place, [x, y]))
    return chart


def hover(page, selector, x, y=None):
    """The lines that the chart then shows."""
    return move(page, selector, x, y).locator(".tip").inner_text().splitlines()


def drag(page, selector, start, end):
    move(page, selector, start)
    page.mouse.down()
    move(page, selector, end)
    page.mouse.up()
