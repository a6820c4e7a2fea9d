"""Every page's router, in the order in which paths are matched."""

from curveplan.web import pages
from curveplan.web.pages import records
from curveplan.web.routers import routers_in

# The records' paths begin with a variable, so they go last.
PAGES = sorted(routers_in(pages), key=lambda router: router is records.router)
