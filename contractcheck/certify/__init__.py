"""Making exact certificates. Nothing here needs to be trusted: `contractcheck.exact` checks whatever comes out."""

from contractcheck.certify.producer import certify
from contractcheck.certify.refusal import NoCertificate

__all__ = ["NoCertificate", "certify"]
