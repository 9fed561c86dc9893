// Package fleet reads a fleet file: which meters there are, and what to read
// from each. docs/reference/fleet-file.md describes the format. Every later release
// must open what this one opens, so keys may be added but never changed.
package fleet

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/examples/collector/internal/certs"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
	"github.com/gridpoll/gridpoll/meters/poller"
)

const (
	version = 1
	maxSize = 16 << 20
)

// Meter is one checked entry of a fleet file.
type Meter struct {
	Name     string
	Line     string // Device.Line
	Device   catalog.Device
	Groups   []poller.Group
	NoEvents bool
	// ListName stands for the model of a meter with a point list: the list's file
	// name without its ending.
	ListName string
	Labels   map[string]string
	Billing  Billing
}

// Billing is what is known about a meter's energy registers.
type Billing struct {
	Zone     *time.Location // nil: that of the meter's clock
	MaxPower float64        // W, or zero
	Limit    float64        // Wh, or zero
}

// Source returns what the meter's records and metrics say of it.
func (m Meter) Source() record.Source {
	return record.Source{Meter: m.Name, Model: cmp.Or(m.Device.Model, m.ListName), Labels: m.Labels}
}

// Zone returns the zone in which the meter's days begin.
func (m Meter) Zone() *time.Location { return cmp.Or(m.Billing.Zone, m.Device.Zone, time.UTC) }

// PolledAlike reports whether two entries differ at most in what can change while
// the meter is polled. They must come from one [Loader].
func (m Meter) PolledAlike(other Meter) bool {
	m.Labels, m.Billing = other.Labels, other.Billing
	return m.Device.TLS == other.Device.TLS && m.Device.PointList == other.Device.PointList && reflect.DeepEqual(m, other)
}

// Loader reads a fleet file again and again. What it makes of another file, such
// as a point list, stays the same value while that file is unchanged, as the
// meters on a line that stays open need. Its zero value is ready.
type Loader struct {
	shared shared
}

// shared is the values that meters have in common.
type shared struct {
	tls   map[string]*tls.Config     // by settings and content
	lists map[string]*pointlist.List // likewise
	zones map[string]*time.Location
}

// Load reads a fleet file once.
func Load(path string) ([]Meter, error) { return new(Loader).Load(path) }

// Load reads and checks a fleet file, without reaching any meter. The error has
// a line for each problem, which begins "path:line:".
func (l *Loader) Load(path string) ([]Meter, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s: a fleet file is at most %d MiB", path, maxSize>>20)
	}
	return l.parse(path, data)
}

func (l *Loader) parse(path string, data []byte) ([]Meter, error) {
	p := &parser{dir: filepath.Dir(path), budget: maxValues, tls: map[certs.Files]*tls.Config{}, lists: map[string]*pointlist.List{}, before: l.shared}
	p.shared = shared{tls: map[string]*tls.Config{}, lists: map[string]*pointlist.List{}, zones: map[string]*time.Location{}}
	var fleet []Meter
	if text, ok := p.decode(data); ok {
		if root := p.document(text); root != nil {
			fleet = p.fleet(root)
		}
	}
	if len(p.problems) > 0 {
		return nil, p.err(path)
	}
	l.shared = p.shared
	return fleet, nil
}

func (p *parser) fleet(root *yaml.Node) []Meter {
	top := p.pairs(root)
	if len(p.problems) > 0 || !p.knownVersion(root, top) {
		return nil
	}
	defaults := entry{group: group{Group: poller.Group{Name: "default", Interval: defaultInterval}}}
	var list []*yaml.Node
	var labels map[string]string
	p.apply(top, keys{
		"version":  func(pair) {},
		"defaults": func(v pair) { p.readEntry(&defaults, v.value, false) },
		"labels":   func(v pair) { labels = p.labels(nil, v) },
		"meters":   func(v pair) { list = p.list(v) },
	})
	defaults.Labels = merged(labels, defaults.Labels)
	if len(p.problems) > 0 {
		return nil // each meter would repeat them
	}
	if len(list) == 0 {
		p.fail(root.Line, `there are no meters: list them under "meters:"`)
	}

	c := newChecker(p)
	defer c.trial.Close()
	var fleet []Meter
	for _, node := range list {
		if len(p.problems) > maxProblems || p.budget < 0 {
			break
		}
		e, before := defaults, len(p.problems)
		if p.readEntry(&e, node, true); len(p.problems) == before {
			fleet = append(fleet, c.check(e))
		}
	}
	return fleet
}

// knownVersion comes first, since a later version's keys are not mistakes.
func (p *parser) knownVersion(root *yaml.Node, top []pair) bool {
	for _, v := range top {
		if v.key != "version" {
			continue
		}
		text := p.text(v)
		if text != "" && text != "1" && text != "1.0" {
			p.fail(v.line, "this collector reads version %d, not %.20q", version, text)
		}
		return len(p.problems) == 0
	}
	p.fail(root.Line, `the key "version" is missing: begin the file with "version: %d"`, version)
	return true
}
