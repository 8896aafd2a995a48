"""Write a result store. docs/reference/store-format.md describes it."""

from irflux.io.store.drafts import Draft
from irflux.io.store.local import LocalDraft
from irflux.io.store.remote import RemoteDraft
from irflux.io.urls import Location, Url


def draft_of(target: Location) -> Draft:
    return RemoteDraft(target) if isinstance(target, Url) else LocalDraft(target)
