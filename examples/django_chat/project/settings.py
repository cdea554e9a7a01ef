"""Settings for trying the chat on one's own machine."""

import os
import secrets
from pathlib import Path

BASE_DIR = Path(__file__).resolve().parent.parent

# This is all that the project knows of Weir.
CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "weir.channels.ChannelLayer",
        "CONFIG": {
            "url": os.environ.get("WEIR_URL", "ws://127.0.0.1:8080/ws"),
            "ca_file": os.environ.get("WEIR_CA_FILE"),
        },
    }
}

DEBUG = True
# The chat signs nothing, so its processes need not agree on a key.
SECRET_KEY = secrets.token_urlsafe(50)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
INSTALLED_APPS = ["django.contrib.staticfiles", "channels", "chat"]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.middleware.common.CommonMiddleware",
]
ROOT_URLCONF = "project.urls"
ASGI_APPLICATION = "project.asgi.application"
TEMPLATES = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}]
STATIC_URL = "/static/"
USE_TZ = True
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": os.environ.get("CHAT_DATABASE", BASE_DIR / "chat.sqlite3"),
    }
}
