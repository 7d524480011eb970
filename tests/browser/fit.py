"""Finds what a page has cut off: columns of tables, text in labels and boxes, and text in charts."""

CUT_OFF = """() => {
    const all = (selector, within = document) => [...within.querySelectorAll(selector)];
    const overflows = part => part.checkVisibility() && part.clientWidth > 1 && part.scrollWidth > part.clientWidth + 1;
    const headings = table => all('th', table.closest('.stElementContainer')).map(cell => cell.textContent).join(' | ');
    const canBeCut = part => part.matches('input') || getComputedStyle(part).textOverflow === 'ellipsis';
    const leavesChart = text => {
        const [box, frame] = [text, text.closest('.js-plotly-plot')].map(part => part.getBoundingClientRect());
        const beyond = [frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom];
        return box.width > 0 && Math.max(...beyond) > 3 || text.textContent.endsWith('…');
    };
    return [
        ...all('.dvn-scroller, .qnlib-table').filter(overflows)
            .map(table => `${table.scrollWidth - table.clientWidth} px of ${headings(table)}`),
        ...all('.stMain *:not(svg *, canvas *, [type=range])').filter(part => canBeCut(part) && overflows(part))
            .map(part => part.value || part.textContent),
        ...all('.js-plotly-plot text').filter(leavesChart).map(text => text.textContent),
    ];
}"""
