# SPDX-License-Identifier: MIT
"""A Django site for django_tests.py, with the manual's settings."""

import os
import signal

import support
from django.conf import settings
from django.core.cache import cache
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path
from django.views.decorators.cache import cache_page

MANUAL = {}
exec(support.examples("python.md", "Django")[0][1], MANUAL)
MANUAL["CACHES"]["default"]["OPTIONS"]["wait"] = support.PATIENCE

settings.configure(
    CACHES=MANUAL["CACHES"], SESSION_ENGINE=MANUAL["SESSION_ENGINE"], SECRET_KEY="test",
    ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], USE_I18N=False, USE_TZ=False, TIME_ZONE="UTC",
    LOGGING_CONFIG=None, MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"])


@cache_page(1000)
def page(request):
    return HttpResponse(f"rendering {cache.incr('renderings')}")


def visit(request):
    request.session["visits"] = request.session.get("visits", 0) + 1
    return HttpResponse(f"visit {request.session['visits']}")


def count(request):
    return HttpResponse(str([cache.incr("count") for _ in range(25)][-1]))


def report(request):
    """The first worker to compute it stays there until it is killed."""
    def compute():
        if cache.incr("computations") == 1:
            cache.set("stuck", os.getpid())
            signal.pause()
        return f"report by {os.getpid()}"

    return HttpResponse(cache.get_or_set("report", compute, 1000))


urlpatterns = [path(view.__name__, view) for view in (page, visit, count, report)]
application = get_wsgi_application()
