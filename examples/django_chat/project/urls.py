from django.contrib.staticfiles.urls import staticfiles_urlpatterns
from django.urls import re_path
from django.views.generic import RedirectView, TemplateView

urlpatterns = [
    re_path(r"^$", RedirectView.as_view(url="/rooms/lobby/")),
    re_path(r"^rooms/(?P<room>[-a-z0-9]{1,50})/$",
            TemplateView.as_view(template_name="chat/room.html")),
    *staticfiles_urlpatterns(),
]
