"""A consumer for each open page, and one in the background that counts."""

import json
from typing import Any

from asgiref.sync import async_to_sync
from channels.consumer import SyncConsumer
from channels.db import database_sync_to_async
from channels.exceptions import ChannelFull
from channels.generic.websocket import AsyncJsonWebsocketConsumer
from django.db.models import Count

from .models import MAX_AUTHOR_LENGTH, MAX_TEXT_LENGTH, Line

HISTORY_LINES = 50


def group_of(room: str) -> str:
    return f"room.{room}"


def is_text(value: object, limit: int) -> bool:
    return (isinstance(value, str) and 0 < len(value) <= limit
            and not any("\ud800" <= character <= "\udfff" for character in value))


class RoomConsumer(AsyncJsonWebsocketConsumer):
    async def connect(self) -> None:
        self.room = self.scope["url_route"]["kwargs"]["room"]
        # Joining comes before reading the history, so that no line falls between the two.
        await self.channel_layer.group_add(group_of(self.room), self.channel_name)
        await self.accept()
        history = await database_sync_to_async(self.history)()
        self.last_in_history = history[-1]["id"] if history else 0
        await self.send_json({"history": history})

    async def disconnect(self, code: int) -> None:
        await self.channel_layer.group_discard(group_of(self.room), self.channel_name)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        try:
            content = json.loads(text_data or "")
            author, text = content["author"], content["text"]
        except (ValueError, TypeError, KeyError, RecursionError):
            author = text = None
        if not is_text(author, MAX_AUTHOR_LENGTH) or not is_text(text, MAX_TEXT_LENGTH):
            await self.send_json({"notice": f"A line needs a name of up to {MAX_AUTHOR_LENGTH} "
                                            f"characters and a text of up to {MAX_TEXT_LENGTH}."})
        elif text == "/stats":
            await self.ask_for_stats()
        else:
            create = database_sync_to_async(Line.objects.create)
            line = await create(room=self.room, author=author, text=text)
            await self.channel_layer.group_send(group_of(self.room), {
                "type": "chat.line", "line": {"id": line.id, "author": author, "text": text}})

    async def ask_for_stats(self) -> None:
        try:
            await self.channel_layer.send("chat-stats", {"type": "count", "room": self.room})
        except ChannelFull:
            await self.send_json({"notice": "The background worker is busy, or not running."})

    async def chat_line(self, event: dict[str, Any]) -> None:
        if event["line"]["id"] > self.last_in_history:
            await self.send_json({"line": event["line"]})

    async def chat_notice(self, event: dict[str, Any]) -> None:
        await self.send_json({"notice": event["text"]})

    def history(self) -> list[dict[str, Any]]:
        lines = Line.objects.filter(room=self.room).order_by("-id").values("id", "author", "text")
        return list(lines[:HISTORY_LINES])[::-1]


class StatsConsumer(SyncConsumer):
    """Runs in `manage.py runworker chat-stats`, so a slow query holds up no socket."""

    def count(self, event: dict[str, Any]) -> None:
        counts = Line.objects.filter(room=event["room"]).aggregate(
            lines=Count("id"), authors=Count("author", distinct=True))
        text = f"Lines: {counts['lines']}. Authors: {counts['authors']}."
        async_to_sync(self.channel_layer.group_send)(
            group_of(event["room"]), {"type": "chat.notice", "text": text})
