package fleet

import (
	"cmp"
	"maps"
	"math"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/meters/poller"
)

const (
	defaultInterval = 10 * time.Second
	minInterval     = 10 * time.Millisecond
	maxGroups       = 16
	maxRetries      = 10
)

// entry is a meter as written: the defaults, then its own keys on top.
type entry struct {
	Meter
	line   int
	lines  map[string]int // where each key was given
	group  group          // the only one, or what the groups start from
	groups []*yaml.Node

	points   string   // the path of a point list
	settings []string // for it
}

type group struct {
	poller.Group
	line       int
	local      bool         // aligned in the billing zone
	quantities []*yaml.Node // checked once the model is known
}

func (p *parser) readEntry(e *entry, node *yaml.Node, named bool) {
	pairs, own := p.pairs(node), map[string]int{}
	for _, v := range pairs {
		own[v.key] = v.line
	}
	for _, both := range [][2]string{{"password", "password_env"}, {"quantities", "groups"}, {"model", "points"}} {
		if a, b := own[both[0]], own[both[1]]; a != 0 && b != 0 {
			p.fail(max(a, b), "give %s or %s, not both", both[0], both[1])
		}
	}
	switch {
	case own["quantities"] != 0:
		e.groups = nil
	case own["groups"] != 0:
		e.group.quantities = nil
	}
	inherited := e.lines
	e.line, e.lines = node.Line, map[string]int{}
	maps.Copy(e.lines, inherited)
	maps.Copy(e.lines, own)

	valid := p.meterKeys(e)
	maps.Copy(valid, p.groupKeys(&e.group))
	if valid["name"] = func(v pair) { e.Name = p.name(v) }; !named {
		valid["name"] = func(v pair) { p.fail(v.line, "a name cannot be a default") }
	}
	p.apply(pairs, valid)
}

func (p *parser) meterKeys(e *entry) keys {
	d := &e.Device
	return keys{
		"model":           func(v pair) { d.Model, e.points = p.text(v), "" },
		"points":          func(v pair) { d.Model, e.points = "", p.relative(v) },
		"points_settings": func(v pair) { e.settings = p.listSettings(v) },
		"protocol":        func(v pair) { d.Protocol = p.text(v) },
		"endpoint":        func(v pair) { d.Endpoint = p.text(v) },
		"address":         func(v pair) { d.Address = p.number(v, math.MaxUint16) },
		"timeout":         func(v pair) { d.Timeout = p.duration(v, time.Millisecond) },
		"retries":         func(v pair) { d.Retries = cmp.Or(int(p.number(v, maxRetries)), -1) },
		"gap":             func(v pair) { d.Gap = p.duration(v, 0) },
		"zone":            func(v pair) { d.Zone = p.zone(v) },
		"password":        func(v pair) { d.Password = p.password(v) },
		"password_env":    func(v pair) { d.Password = p.passwordFromEnv(v) },
		"setup_interval":  func(v pair) { d.SetupInterval = cmp.Or(p.duration(v, 0), -1) },
		"event_interval":  func(v pair) { d.EventInterval = p.duration(v, minInterval) },
		"events":          func(v pair) { e.NoEvents = !p.flag(v) },
		"master":          func(v pair) { d.Master = new(p.number(v, math.MaxUint16)) },
		"link_address":    func(v pair) { d.LinkAddress = new(p.number(v, math.MaxUint16)) },
		"iec101":          func(v pair) { d.IEC101 = p.iec101(v) },
		"dnp3":            func(v pair) { d.DNP3 = p.dnp3(v) },
		"iec104":          func(v pair) { d.IEC104 = p.iec104(v) },
		"iec":             func(v pair) { d.IEC = p.iec(v) },
		"modbus":          func(v pair) { d.Modbus = p.modbus(v) },
		"assume":          func(v pair) { d.Assume = p.assumptions(v) },
		"tls":             func(v pair) { d.TLS = p.tlsConfig(v) },
		"labels":          func(v pair) { e.Labels = p.labels(e.Labels, v) },
		"billing_zone":    func(v pair) { e.Billing.Zone = p.zone(v) },
		"max_power":       func(v pair) { e.Billing.MaxPower = p.amount(v, "W", "250kW") },
		"energy_limit":    func(v pair) { e.Billing.Limit = p.amount(v, "Wh", "1000000kWh") },
		"groups":          func(v pair) { e.groups = p.someOf(v, maxGroups) },
	}
}

func (p *parser) groupKeys(g *group) keys {
	return keys{
		"interval":   func(v pair) { g.Interval = p.duration(v, minInterval) },
		"align":      func(v pair) { g.Align, g.local = p.alignment(v) },
		"quantities": func(v pair) { g.quantities = p.someOf(v, maxQuantities) },
	}
}

func (p *parser) alignment(v pair) (align, local bool) {
	if strings.EqualFold(strings.TrimSpace(v.value.Value), "local") {
		return true, true
	}
	return oneOf(p, v, "true or false, or local", switches), false
}

// someOf refuses an empty list, which could mean the default as well as nothing.
func (p *parser) someOf(v pair, most int) []*yaml.Node {
	list := p.list(v)
	if p.budget >= 0 && (len(list) == 0 || len(list) > most) {
		p.fail(v.line, "%s takes 1 to %d entries, not %d", v.key, most, len(list))
		return nil
	}
	return list
}

func (p *parser) readGroups(e entry) []group {
	if e.groups == nil {
		return []group{e.group}
	}
	groups := make([]group, len(e.groups))
	for i, node := range e.groups {
		g := &groups[i]
		*g = e.group
		g.line = node.Line
		valid := p.groupKeys(g)
		valid["name"] = func(v pair) { g.Name, g.line = p.name(v), v.line }
		p.apply(p.pairs(node), valid)
		for _, earlier := range groups[:i] {
			if earlier.Name == g.Name {
				p.fail(g.line, "the group on line %d is named %q too: give each its own name", earlier.line, g.Name)
			}
		}
	}
	return groups
}
