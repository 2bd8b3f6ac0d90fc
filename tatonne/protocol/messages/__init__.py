"""The bodies of all messages. In each file, an announcement is followed by its reply.

A `PerGood` field has one entry for each good that the participant trades, in the order of its
public listing. Supply is net: a purchase is negative.
"""

from tatonne.protocol.messages.auction import (
    Assign,
    CappedOffer,
    CappedQuote,
    CarriageQuote,
    LinkReport,
    Route,
    Shipments,
)
from tatonne.protocol.messages.base import Announcement, Reply
from tatonne.protocol.messages.commitment import (
    AskSchedules,
    AskUplift,
    Commit,
    Indivisible,
    Schedules,
    Uplift,
)
from tatonne.protocol.messages.dantzig_wolfe import (
    ConvexCombination,
    Coupling,
    Proposal,
    Propose,
    ProposeApproximately,
)
from tatonne.protocol.messages.forward import (
    Answer,
    Answers,
    Branch,
    Choice,
    Heading,
    Pin,
    Prospect,
    Request,
    Requests,
    Response,
    Room,
    Settle,
)
from tatonne.protocol.messages.general import (
    AskCause,
    AskDisclosure,
    AskObligation,
    AskScale,
    Cause,
    Confirm,
    Confirmation,
    DampedQuote,
    Declined,
    Disclosure,
    Failure,
    Obligation,
    Offer,
    Quote,
    Ready,
    Rebase,
    Scale,
    Unable,
)
from tatonne.protocol.messages.interior import Centre, MaxStep, Recentre, SmoothedOffer, Step, Trial
from tatonne.protocol.messages.masking import AskKey, KeyRoster, Masked, Member, PublicKey
from tatonne.protocol.messages.proximal import (
    Begin,
    Correct,
    ForwardStep,
    Movement,
    Position,
    ProximalStep,
)
from tatonne.protocol.messages.sealed import (
    CLERKS,
    Batch,
    Brief,
    Decide,
    Decision,
    Judge,
    Seal,
    Sealed,
    Verdict,
)
