"""The page's requests and replies, without a browser."""

import json

from accjax.explorer._explore import _view_of
from accjax.explorer._visit import Visit


class Visitor:
    def __init__(self, source, *origin):
        self.visit = Visit(_view_of(source, origin))

    def on(self, channel, **request):
        reply = self.visit.answer(channel, json.dumps(request))
        return json.loads(reply["said"]) | {"columns": reply["columns"]}

    def decide(self, **request):
        return self.on("decision", **request)

    def __call__(self, **request):
        """The decision and then the final map, as one reply."""
        reply = self.decide(**request)
        while not (reply.get("is_final") or "problem" in reply):
            reply |= self.on("map")
        return reply

    def downloaded(self, name):
        return self.on("map", download=name)["columns"]["file"]["bytes"].tobytes()
