"""The settings that pooled has of its own. Their defaults are part of the run format."""

from typing import Annotated

from pydantic import Field

from lsm_text.config import _conditions as where
from lsm_text.config._layering import Section, section, setting
from lsm_text.config._schema import Auto, Config, Positive, Share

Anchors = Annotated[int, Field(ge=0, le=1000)]
_WORD_CIRCUIT = where.of_config("`word_anchors` above 0", lambda c: c.pooled.word_anchors)
_PHRASE_CIRCUIT = where.of_config("`previous_word`", lambda c: c.pooled.previous_word)


class PooledSection(Section):
    """The pooled wiring. A circuit with no anchors or chains is left out."""

    anchor_weight: Positive = setting(
        2.0, "the weight of an input spike onto an anchor", "`weight_unit`", only=[where.LIQUID]
    )
    branching: Share | Auto = setting(
        0.6,
        "a context echo's probability of surviving a character, up to `excitatory_share`",
        only=[where.RECURRENT],
    )
    context_anchors: Annotated[int, Field(ge=1, le=1000)] = setting(
        10, "anchors that both cases of a letter share", "neurons"
    )
    case_anchors: Anchors = setting(5, "anchors of each character's own", "neurons")
    word_anchors: Anchors = setting(
        40, "echoes that each word starts; 0 for no word circuit", "neurons"
    )
    shape_anchors: Anchors = setting(5, "anchors for each kind of character; 0 for none", "neurons")
    line_chains: Anchors = setting(8, "chains in the line clock; 0 for none", only=[where.LINES])
    stanza_chains: Anchors = setting(
        0, "chains that count a stanza's lines; 0 for none", only=[where.LINES]
    )
    fold_case: bool = setting(
        True, "both cases of a letter share their pools", only=[where.CAPITALS]
    )
    previous_word: bool = setting(
        True, "word echoes carry into the next word", only=[_WORD_CIRCUIT]
    )
    words_back: Annotated[int, Field(ge=1, le=3)] | Auto = setting(
        1,
        "how many words an echo carries across; `auto` grows with the text",
        only=[_WORD_CIRCUIT, _PHRASE_CIRCUIT],
    )
    skip_word: bool | Auto = setting(
        False,
        "echoes of the word before last; `auto` on a long text",
        only=[_WORD_CIRCUIT, _PHRASE_CIRCUIT],
    )


class PooledConfig(Config):
    pooled: PooledSection = section(PooledSection, [where.wiring("pooled")])
