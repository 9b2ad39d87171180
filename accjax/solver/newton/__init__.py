"""The quick search: Newton's method to one local maximum, and checks that it is the global one."""

from accjax.solver.newton._search import has_quick_search, quick_search
