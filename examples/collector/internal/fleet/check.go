package fleet

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

// checker holds each entry against the catalog and the entries before it.
type checker struct {
	*parser
	models       []catalog.Model
	names        map[string]int // the line of each
	places       map[place]entry
	firstOnLine  map[string]entry
	vocabularies map[vocabularyKey]vocabulary
	listBytes    int64
	trial        catalog.Checker // it knows which settings clash
}

var otherScheme = strings.NewReplacer("tcp://", "tls://", "tls://", "tcp://")

type place struct {
	line    string
	key     string // that gives the address
	address uint16
	part    sunspec.Options // one SunSpec device can hold an inverter and several meters
}

func newChecker(p *parser) *checker {
	return &checker{
		parser: p, models: catalog.Models(), names: map[string]int{}, places: map[place]entry{},
		firstOnLine: map[string]entry{}, vocabularies: map[vocabularyKey]vocabulary{},
	}
}

func (c *checker) check(e entry) Meter {
	if !c.complete(e) {
		return Meter{}
	}
	if first := c.names[e.Name]; first != 0 {
		c.fail(e.lines["name"], "the name %q is also on line %d", e.Name, first)
	} else {
		c.names[e.Name] = e.lines["name"]
	}
	if e.points != "" && !c.loadList(&e) {
		return Meter{}
	}
	var err error
	if e.Line, err = e.Device.Line(); err != nil {
		c.fail(e.lines["endpoint"], "%s", plain(err))
	}
	if !c.knownModel(&e) || err != nil {
		return Meter{}
	}
	c.open(e)
	for _, g := range c.readGroups(e) {
		g.Quantities = c.quantities(e, g.quantities)
		if g.local {
			g.Zone = e.Zone()
		}
		e.Groups = append(e.Groups, g.Group)
	}
	return e.Meter
}

func (c *checker) complete(e entry) bool {
	missing := slices.DeleteFunc([]string{"name", "model", "endpoint", "address"}, func(key string) bool {
		return e.lines[key] != 0 || key == "model" && e.points != ""
	})
	if len(missing) > 0 {
		c.fail(e.line, "this meter has no %s", strings.Join(missing, " and no "))
	}
	return len(missing) == 0
}

// knownModel also gives the model and the protocol the catalog's spelling.
func (c *checker) knownModel(e *entry) bool {
	d := &e.Device
	if d.PointList != nil {
		return c.knownProtocol(e, "protocol for this list", d.PointList.Protocols())
	}
	var names []string
	for _, model := range c.models {
		if names = append(names, model.Name); strings.EqualFold(model.Name, d.Model) {
			return c.knownProtocol(e, model.Name+" protocol", model.Protocols)
		}
	}
	c.failUnknown(e.lines["model"], "model", d.Model, names)
	return false
}

func (c *checker) knownProtocol(e *entry, what string, protocols []string) bool {
	resolved, err := e.Device.Resolve()
	switch {
	case err == nil:
		e.Device = resolved
	case e.Device.Protocol == "":
		c.fail(e.lines["endpoint"], "%s", plain(err))
	default:
		c.failUnknown(e.lines["protocol"], what, e.Device.Protocol, protocols)
	}
	return err == nil
}

func (c *checker) open(e entry) {
	if other, taken := c.firstOnLine[otherScheme.Replace(e.Line)]; taken && other.Line != e.Line {
		c.fail(max(e.line, e.lines["endpoint"]), "%s is the port that %q on line %d reaches as %s", e.Line, other.Name, other.line, other.Line)
		return
	}
	link := *cmp.Or(e.Device.LinkAddress, &e.Device.Address)
	if !c.occupy(e, "address", e.Device.Address) || !c.occupy(e, "link_address", link) {
		return
	}
	err := c.trial.Check(e.Device)
	first, shared := c.firstOnLine[e.Line]
	switch {
	case err == nil:
		if !shared {
			c.firstOnLine[e.Line] = e
		}
	case shared:
		c.fail(e.line, "meter %q, on one line with %q on line %d: %s", e.Name, first.Name, first.line, plain(err))
	default:
		c.fail(e.line, "meter %q: %s", e.Name, plain(err))
	}
}

func (c *checker) occupy(e entry, key string, address uint16) bool {
	here := place{line: e.Line, key: key, address: address}
	if o := e.Device.Assume.SunSpec; e.Device.Model == "sunspec" {
		here.part = sunspec.Options{Inverter: o.Inverter, Model: o.Model, Skip: o.Skip}
	}
	other, taken := c.places[here]
	if taken {
		c.fail(max(e.line, e.lines[key]), "%s %d on %s is taken by %q on line %d", key, address, e.Line, other.Name, other.line)
	} else {
		c.places[here] = e
	}
	return !taken
}

// plain leaves out the words of an error that are meant for programmers.
func plain(err error) string {
	return strings.NewReplacer("catalog: ", "", gridpoll.ErrInvalid.Error()+": ", "").Replace(err.Error())
}
