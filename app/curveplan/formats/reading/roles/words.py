"""The words by which a heading hints at what its column holds. Another word for a thing is one more in its row."""

import re
from functools import lru_cache

_NUMBERED = r"( ?(id|no|nr|num|number|code|label|#))?"
_OF = r"((n|no|number)( of)? ?)?"
_STAGES = (
    r"hatch|\bpupa|emerg|[eé]clos|germinat|\bgerm\b|sprout|mou?lt|instar|adult|matur|flower|bud ?burst"
    r"|metamorph|wander|oviposit|knock ?down|fledg"
)
_STAGE_NAMES = r"(life |dev\w* )?(stage|instar)( name)?"
_ASSAY = r"(assay|test\w*|trial|measure\w*)"
_PUT_IN = "tested|treated|examined|screened|sown|exposed|introduced|incubated|planted|plated|stocked|released|at start"
_SWING = r"fluctuat|amplitude|\bdtr\b"
# These must be all of the heading, less its unit.
_WHOLE = {
    "remark": r"notes?|comments?|remarks?|operator|observer|recorder|scorer|technician|person|who|initials|(\w+ )?by"
    r"|status|flags?|simulated|source|data",
    "bookkeeping": r"no|nr|id|index|row|place|year|yr|unnamed.*|alarm.*|serial.*|s n|wavelength|.* (id|nr)"
    r"|(animal|larva|individual|subject|sample|specimen|plant|rep(licate)?|round|chamber|block|batch|record|scan|cycle"
    r"|well|plate|dish|vial|tray|pot|tank|cup|exp(eriment)?)( ?(id|no|nr|number|#))?",
    "counter": r"|(measure(ment)?|reading|obs(ervation)?|visit|point|result|value|number|order|step|check)"
    r"( (no|number))?",
    "label": r"(id|sample|well|tank|group|label|name|condition|line|regime|profile|program(me)?|logger|inc)( id| no)?",
    "round": r"(round|batch|block|exp(eriment)?)( (id|no|nr|number))?",
    "place": r"place|position|spot|shelf|side",
    "unit": r"(\w+ )?(units?|uom|einheit|scale)",
    "the response": r"responses?|y",
    "a value": r"values?|result",
    "trait": r"(trait|variable|parameter|measure(ment)?|metric|quantity)( name)?",
    "quantity": r"(trait|variable|parameter|measure(ment)?|metric|quantity|channel|wavelength|assay|type|sensor|probe"
    r"|read|signal|statistic|stat|units?)( (name|type|id))?",
    "state": rf"{_STAGE_NAMES}|tissue|organ|generation|{_ASSAY} t(emp(erature)?)?"
    rf"|t(emp(erature)?)? {_ASSAY}|measured at",
    "stage's name": rf"{_STAGE_NAMES}|event( type)?|milestone|phase",
    "bare stage": rf"\w*({_STAGES})\w*( \d)?|death|died",
    "kin": rf"(species|taxa|taxon|strain|genotype|variety|cultivar|population|clone|line){_NUMBERED}",
    "group": r"sex|gender|(larval |adult )?(diet|food|feed|medium|substrate|host( plant)?)( type)?"
    r"|morph|ecotype|accession|provenance|origin|isolate|lineage|infection",
    "life stage": r"(eggs?|embryo\w*|larva[el]?|pupa[el]?|nymph\w*|juveniles?)( (stage|days?))?",
    "stock": rf"{_OF}(seeds|eggs|larvae|animals|individuals|flies)",
    "frequency": r"n|count|number|freq(uency)?",
    "known later": r"sex|gender|morph",
    "treatment": rf"(treatments?|trt|treat|group|condition|regime){_NUMBERED}",
    "vial": r"(vial|(petri ?)?dish|petri|jar|pot|cup|tube|bottle|cage|box|container|flask|beaker|plate|well|tray|tank"
    rf"|clutch|nest|brood|litter|rep(licate)?|rpt){_NUMBERED}",
    "individual": r"id( \w+)?|(animal|larva|individual|ind|indiv|subject|specimen|plant|seed(ling)?|insect|fly"
    rf"|worm|fish|egg|nymph|caterpillar|beetle|tadpole|embryo){_NUMBERED}",
    "exclude": r"(is |to )?(exclu\w+|omit(ted)?|drop(ped)?|discard(ed)?|remove|outlier|invalid|reject(ed)?|ignored?"
    r"|qc fail(ed)?)( (from )?(the )?(analys[ie]s|data|row|flag))?",
    "include": r"(is |to )?(include[d]?|valid|keep|used?|usable|qc pass(ed)?)( (in )?(the )?analys[ie]s)?",
    "total": rf"n|n0|out of|{_OF}(totals?|tot(?= )|trials|initial|viable|start(ed|ing)?|at risk|{_PUT_IN})( \w+)?"
    rf"|(initial|starting|sample|clutch) (n|number|count|size)|\w+ (total|tot|laid|set|in|added|used|{_PUT_IN})",
    "outcome": r"status|event|fate|outcome|result",
    "failures": rf"{_OF}(dead|died|deaths|fail(ed|ures?)|(not |un)(hatch|germinat|infect|fertili[sz])ed)",
    "fate": r"(right |is )?cens\w*|reached|delta|not yet|(is )?event|status|observed|fate|outcome|finished|completed"
    r"|dead|died|death|mortality|alive|(\w+ )?surviv(ed|al)|lost|escaped|(reason|cause) .*(remov|end|death|exit)\w*",
}
# These may be anywhere in it.
_WITHIN = {
    "event": r"\b(times?|days?|hours?|age) (to|until|till|at|of) (?!day)|duration|lifespan|longevity|latency"
    r"|(development|surv|lag|doubling)\w* time|life span|\bdev\w* ?(time|period|days)",
    "stage": _STAGES,
    "length": r"duration|period|length",
    "death": r"death|died|dead|lifespan|life span|longevity|surviv|mortal|\bdod\b",
    "dying": r"death|died|\bdead\b",
    "lifespan": r"lifespan|life span|longevity",
    "handling": r"extract|froze|entered|sequenc|photo|dissect",
    "end": r"\b(end(ed)?|removed|last seen|exit)\b",
    "start": r"\b(start(ed)?|set ?up|set|began|begin|laid|lay|sown|sowing|seeded|planted|planting|born|birth|dob"
    r"|inoculat\w+|introduced|placed|collected|oviposition|stocked|initial|zero|(time|date) in)\b",
    "about time": r"\b(time|timepoint|elapsed|age|days?|hours?|hrs|minutes|weeks?|date|zeit\w*|[dh]p[hifst]|da[stp]|doy"
    r"|time ?(af|after|end))\b",
    "interval's start": r"^(time ?(bef\w*|from|start)|start|from)$",
    "interval's end": r"^(time ?(af|after|end|to)|end|to)$",
    "checking": r"measur|weigh|sampl|check|count|obs|scor|read|census",
    "night": r"night",
    "individuals": r"\b(rep(licate)?|animal|larva|individual|plant|specimen)s?\b",
    "counted": r"count|number|\b(n|no|num)\b|offspring|eggs|colonies|cfu|fronds|leaves|seeds|progeny|alive|dead|deaths"
    r"|surviv|germinat|\bgerm\b|hatch|emerg|pupa[et]|adults|larvae|flowers",
    "so far": r"cum|so far|running total",
    "left": r"alive|living|surviv|remain|\bleft\b",
    "percent": r"%|percent|(?<![a-z])(pct|perc)(?![a-z])",
    "share": r"\b(prop(ortion)?|fraction|share|p|success|surv\w*|mortality|viability)\b",
    "error": r"\b(sd|se|sem|std|stdev|ci)\b",
    "spread": r"\b(sd|se|sem|std|stdev|dev|deviation|err|error|var|variance|cv|ci)\b|±",
    "bound": r"\b(min(imum)?|max(imum)?|lower|upper|n)\b",
    "mean": r"\b(mean|average|avg|median)\b",
    "setpoint": r"set ?p(oin)?t|\b(set|sp|sv|target|soll\w*|consigne|program\w*|planned|setting)\b",
    "actual": r"(actual|measured|inside|probe|sensor|\bpv|\bist(wert)?)( (value|\d))?\b",
    "beside": r"dew|\bp ?temp|panel|board|batt|cpu|internal|junction|wet ?bulb|heat index|chill|alarm|limit"
    r"|\b(min(imum)?|max(imum)?|low|high|std|sd)\b",
    "climate": r"^((mean|avg|air|water|rearing) )?(temp(erature)?\b|t°|rh\b|humidity)",
    "temperature": r"temp|therm|celsius|fahrenheit|^t\d?$|^t°|\b(air|water|soil) ?t[cf]?\b",
    "humidity": r"humid|\brh\b|feuchte",
    "chamber's condition": rf"humid|\b(rh|co2|o2)\b|photoperiod|day ?length|night|\bday\b|{_SWING}",
    "condition": r"density|humid|\b(rh|ph|par|co2|o2|do)\b|light|lux|oxygen|salin|dose|conc|feed|food|moisture|press"
    rf"|photoperiod|day ?length|{_SWING}",
}
PATTERNS = {cue: re.compile(rf"^(?:{own})$") for cue, own in _WHOLE.items()}
PATTERNS |= {cue: re.compile(own) for cue, own in _WITHIN.items()}


@lru_cache(maxsize=50_000)
def says(words: str, *cues: str) -> bool:
    """Whether a heading's words, in lower case, have any of these cues."""
    return any(PATTERNS[cue].search(words) for cue in cues)
