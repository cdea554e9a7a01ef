"""The one application that Daphne, weir-worker and `manage.py runworker` all run."""

import os

from channels.routing import ChannelNameRouter, ProtocolTypeRouter, URLRouter
from channels.security.websocket import AllowedHostsOriginValidator
from django.core.asgi import get_asgi_application
from django.urls import re_path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "project.settings")
pages = get_asgi_application()

# Models can be imported only once Django is set up.
from chat.consumers import RoomConsumer, StatsConsumer  # noqa: E402

application = ProtocolTypeRouter({
    "http": pages,
    "websocket": AllowedHostsOriginValidator(URLRouter([
        re_path(r"^rooms/(?P<room>[-a-z0-9]{1,50})/socket$", RoomConsumer.as_asgi()),
    ])),
    "channel": ChannelNameRouter({"chat-stats": StatsConsumer.as_asgi()}),
})
