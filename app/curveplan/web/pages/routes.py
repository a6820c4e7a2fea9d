"""Every page's router, in the order in which paths are matched."""

from curveplan.web.pages import (
    analysis,
    compare,
    design,
    design_form,
    home,
    incubators,
    login,
    programme,
    records,
    rehearsal,
    runs,
    table,
    uploads,
)

PAGES = [
    module.router
    for module in (
        *(home, login, design_form, design, programme, runs, compare),
        *(table, uploads, analysis, rehearsal, incubators, records),
    )
]
