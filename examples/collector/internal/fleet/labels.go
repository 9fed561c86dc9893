package fleet

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

const maxLabels = 16

// labelName is what every release of Prometheus takes.
var labelName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]{0,63}$`)

// reservedLabels are those of the collector's own metrics, and of Prometheus.
var reservedLabels = []string{"meter", "model", "quantity", "unit", "cause", "job", "instance"}

// labels returns the inherited labels with the pair's on top.
func (p *parser) labels(inherited map[string]string, v pair) map[string]string {
	own := map[string]string{}
	for _, label := range p.pairs(v.value) {
		switch {
		case !labelName.MatchString(label.key):
			p.fail(label.line, "the label %.60q needs a name of up to 64 ASCII letters, digits and _, beginning with a letter", label.key)
		case slices.Contains(reservedLabels, label.key):
			p.fail(label.line, "the label %q is taken: avoid %s", label.key, strings.Join(reservedLabels, ", "))
		default:
			own[label.key] = p.name(label)
		}
	}
	all := merged(inherited, own)
	if len(all) > maxLabels {
		p.fail(v.line, "a meter has up to %d labels, not %d", maxLabels, len(all))
	}
	return all
}

// merged changes neither map, and may return the first.
func merged(under, over map[string]string) map[string]string {
	if len(over) == 0 {
		return under
	}
	all := map[string]string{}
	maps.Copy(all, under)
	maps.Copy(all, over)
	return all
}
