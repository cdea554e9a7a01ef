from django.db import models

MAX_AUTHOR_LENGTH = 40
MAX_TEXT_LENGTH = 2000


class Line(models.Model):
    room = models.SlugField()
    author = models.CharField(max_length=MAX_AUTHOR_LENGTH)
    text = models.CharField(max_length=MAX_TEXT_LENGTH)
