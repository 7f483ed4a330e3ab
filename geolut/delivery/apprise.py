"""Delivery to a person, by e-mail, ntfy, Telegram or any other service of the Apprise library."""

from geolut.delivery.parcel import Parcel
from geolut.delivery.settings import AppriseSettings
from geolut.errors import InputError


class Apprise:
    """The URL and Apprise's own log hold secrets, so no error repeats either: errors are delivered too."""

    def __init__(self, settings: AppriseSettings) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError("Apprise delivery needs an extra; run pip install 'geolut[apprise]'") from None
        self._settings = settings
        # Following a redirect would turn the POST into a GET, and lose the alert.
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="geolut", http_redirects=False))
        if not self._apprise.add(settings.url) or len(self._apprise) != 1:
            raise InputError(
                f"the url of {settings.name} is not one address that Apprise can use; write it like "
                "ntfys://HOST/TOPIC, and try it with `apprise -vv -b test URL`"
            )

    def send(self, parcel: Parcel) -> None:
        # The heading says when an alert is simulated or a test, and may be all that a phone shows.
        title = " ".join(parcel.body("text").decode().partition("\n\n")[0].splitlines())
        body = parcel.body(self._settings.format).decode()
        level = "failure" if parcel.urgent else "info"
        if not self._apprise.notify(body, title, notify_type=level, body_format="text"):
            service = self._apprise[0].service_name
            raise ConnectionError(f"{service} did not take it; `apprise -vv -b test URL` says why")

    def close(self) -> None:
        """No connection is kept."""
