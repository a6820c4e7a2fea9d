"""The words by which a heading hints at what its column holds. Another word for a thing is one more in its row."""

import re
from functools import lru_cache

_NUMBERED = r"( ?(id|no|nr|num|number|code|label|#))?"
_OF = r"((n|no|number)( of)? ?)?"
_STAGES = (
    r"hatch|\bpupa|puppung|pupariat|emerg|eclos|germinat|sprout|mou?lt|instar|adult|matur|flower|bud ?burst"
    r"|metamorph|wander|oviposit|knock ?down|fledg|schlupf"
)
# These must be all of the heading, less its unit.
_WHOLE = {
    "remark": r"notes?|comments?|remarks?|operator|observer|initials|by|status|flags?|simulated|source|data",
    "bookkeeping": r"no|nr|id|index|row|place|year|yr|unnamed.*|alarm.*|serial.*|s n|wavelength|.* (id|nr)"
    r"|(animal|larva|individual|subject|sample|specimen|plant|rep(licate)?|round|chamber|block|batch|record|scan|cycle"
    r"|well|plate|dish|vial|tray|pot|tank|cup|exp(eriment)?)( ?(id|no|nr|number|#))?",
    "counter": r"|(measure(ment)?|reading|obs(ervation)?|visit|point|result|value|number|order|step|check)"
    r"( (no|number))?",
    "label": r"(id|sample|well|tank|group|label|name|condition|line|regime|profile|program(me)?|logger|inc)( id| no)?",
    "round": r"(round|batch|block|exp(eriment)?)( (id|no|nr|number))?",
    "place": r"place|position|spot",
    "unit": r"(\w+ )?(units?|uom|einheit|scale)",
    "the response": r"responses?|y",
    "a value": r"values?|result",
    "quantity": r"(trait|variable|parameter|measure(ment)?|metric|quantity|channel|wavelength|assay|type|sensor|probe"
    r"|read|signal|statistic|stat|units?)( (name|type|id))?",
    "state": r"(life |dev\w* )?(stage|instar)|tissue|organ|generation|(assay|test\w*|trial|measure\w*) temp(erature)?",
    "kin": rf"(species|strain|genotype|variety|cultivar|population|clone|line){_NUMBERED}",
    "group": r"sex|gender|geschlecht|sexe|sexo|(larval |adult )?(diet|food|feed|medium|substrate|host( plant)?)( type)?"
    r"|morph|ecotype|accession|provenance|origin|isolate|lineage|infection",
    "life stage": r"(eggs?|embryo\w*|larva[el]?|pupa[el]?|nymph\w*|juveniles?)( (stage|days?))?",
    "stock": rf"{_OF}(seeds|eggs|larvae|animals|individuals|flies)",
    "frequency": r"n|count|number|freq(uency)?",
    "known later": r"sex|gender|geschlecht|sexe|sexo|morph",
    "treatment": rf"(treatments?|trt|treat|group|condition|regime){_NUMBERED}",
    "vial": r"(vial|(petri ?)?dish|petri|jar|pot|cup|tube|bottle|cage|box|container|flask|beaker|plate|well|tray|tank"
    r"|clutch|nest|brood|litter"
    rf"|rep(licate)?){_NUMBERED}",
    "individual": r"id|(animal|larva|individual|ind|indiv|subject|specimen|plant|seed(ling)?|insect|fly|worm|fish|egg"
    rf"|nymph|caterpillar|beetle|tadpole|embryo){_NUMBERED}",
    "exclude": r"(is |to )?(exclu\w+|omit(ted)?|drop(ped)?|discard(ed)?|outlier|invalid|reject(ed)?|ignored?)",
    "include": r"(is |to )?(include[d]?|valid|keep|used?|usable)",
    "total": rf"n|out of|{_OF}(totals?|trials|tested|sown|exposed|initial|at start|viable|start(ed|ing)?|introduced"
    r"|at risk|planted|plated|stocked)( \w+)?|(initial|starting|sample) (n|number|count|size)"
    r"|\w+ (total|sown|tested|laid|set|exposed|introduced|at start|in|incubated|added|planted|plated|stocked|used)",
    "failures": rf"{_OF}(dead|died|deaths|fail(ed|ures)|(not |un)(hatched|germinated))",
    "fate": r"(right |is )?cens\w*|reached|delta|not yet|event|status|observed|fate|outcome"
    r"|dead|died|death|alive|survived|lost|escaped",
}
# These may be anywhere in it.
_WITHIN = {
    "event": r"\b(times?|days?|hours?|age) (to|until|till|at|of) (?!day)|duration|lifespan|longevity|latency"
    r"|(development|survival|lag|doubling)\w* time|life span|\bdev\w* (time|period|days)",
    "stage": _STAGES,
    "length": r"duration|period|length",
    "death": r"death|died|dead|lifespan|life span|longevity|surviv|mortal|\btod\b",
    "end": r"\b(end(ed)?|removed|last seen|exit)\b",
    "start": r"\b(start(ed)?|set ?up|set|began|begin|laid|lay|sown|sowing|seeded|planted|planting|born|birth|dob"
    r"|inoculat\w+|introduced|placed|collected|oviposition|stocked|initial)\b",
    "about time": r"\b(time|timepoint|elapsed|age|days?|hours?|hrs|minutes|weeks?|date|zeit\w*|[dh]p[hifst]|da[stp]|doy"
    r"|time ?(af|after|end))\b",
    "interval's start": r"^time ?(bef\w*|from|start)$",
    "individuals": r"\b(rep(licate)?|animal|larva|individual|plant|specimen)s?\b",
    "counted": r"count|number|\b(n|no|num)\b|offspring|eggs|colonies|cfu|fronds|leaves|seeds|progeny|alive|dead|deaths"
    r"|surviv|germinat|hatch|emerg|pupa[et]|adults|larvae|flowers",
    "so far": r"cum|so far|running total",
    "left": r"alive|living|surviv|remain|\bleft\b",
    "percent": r"%|percent|(?<![a-z])(pct|perc)(?![a-z])",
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
    "chamber's condition": r"humid|\b(rh|co2|o2)\b|photoperiod|day ?length",
    "condition": r"density|humid|\b(rh|ph|par|co2|o2|do)\b|light|lux|oxygen|salin|dose|conc|feed|food|moisture|press",
}
PATTERNS = {cue: re.compile(rf"^(?:{own})$") for cue, own in _WHOLE.items()}
PATTERNS |= {cue: re.compile(own) for cue, own in _WITHIN.items()}


@lru_cache(maxsize=50_000)
def says(words: str, *cues: str) -> bool:
    """Whether a heading's words, in lower case, have any of these cues."""
    return any(PATTERNS[cue].search(words) for cue in cues)
