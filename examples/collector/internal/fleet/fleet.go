// Package fleet reads a fleet file: which meters there are, and what to read
// from each. docs/reference/fleet-file.md describes the format. Every later release must
// open what this one opens, so keys may be added but never changed.
package fleet

import (
	"crypto/tls"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

const (
	version = 1
	maxSize = 4 << 20
)

// Meter is one checked entry of a fleet file.
type Meter struct {
	Name     string
	Line     string // Device.Line
	Device   catalog.Device
	Groups   []poller.Group
	NoEvents bool
}

// Load reads and checks a fleet file, without reaching any meter. The error has
// a line for each problem, which begins "path:line:".
func Load(path string) ([]Meter, error) {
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
	return parse(path, data)
}

func parse(path string, data []byte) ([]Meter, error) {
	p := &parser{dir: filepath.Dir(path), budget: maxValues, tls: map[tlsFiles]*tls.Config{}, zones: map[string]*time.Location{}}
	var fleet []Meter
	if text, ok := p.decode(data); ok {
		if root := p.document(text); root != nil {
			fleet = p.fleet(root)
		}
	}
	if len(p.problems) > 0 {
		return nil, p.err(path)
	}
	return fleet, nil
}

func (p *parser) fleet(root *yaml.Node) []Meter {
	top := p.pairs(root)
	if len(p.problems) > 0 || !p.knownVersion(root, top) {
		return nil
	}
	defaults := entry{group: group{Group: poller.Group{Name: "default", Interval: defaultInterval}}}
	var list []*yaml.Node
	p.apply(top, keys{
		"version":  func(pair) {},
		"defaults": func(v pair) { p.readEntry(&defaults, v.value, false) },
		"meters":   func(v pair) { list = p.list(v) },
	})
	if len(p.problems) > 0 {
		return nil // each meter would repeat them
	}
	if len(list) == 0 {
		p.fail(root.Line, `there are no meters: list them under "meters:"`)
	}

	c := newChecker(p)
	defer c.closeMeters()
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
