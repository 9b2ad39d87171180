"""The careful search: a scan of the stock time, and within it of the shortage, with no guess."""

from accjax.solver.scan._search import careful_search
