package fleet

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/examples/collector/internal/certs"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

const (
	maxProblems = 20
	// Aliases and defaults let a small file stand for a great many values.
	maxValues     = 4_000_000
	maxMergeDepth = 16
)

// parser walks YAML nodes, which know their lines, and gathers the problems.
type parser struct {
	dir      string // of the file, for relative paths
	budget   int    // values that may still be visited
	problems []problem
	tls      map[certs.Files]*tls.Config
	lists    map[string]*pointlist.List // by path and settings; nil if refused
	// What this file's meters share, and what those of the one before did.
	shared, before shared
}

type problem struct {
	line int
	text string
}

func (p *parser) fail(line int, format string, args ...any) {
	p.problems = append(p.problems, problem{line, fmt.Sprintf(format, args...)})
}

// failUnknown reports a word that is not among the valid ones.
func (p *parser) failUnknown(line int, what, word string, valid []string) {
	if len(p.problems) <= maxProblems { // the search is not cheap
		p.fail(line, "unknown %s %.60q: the nearest is %q", what, word, suggest.Nearest(word, valid))
	}
}

func (p *parser) err(path string) error {
	problems := p.problems[:min(len(p.problems), maxProblems)]
	slices.SortFunc(problems, func(a, b problem) int { return cmp.Or(a.line-b.line, strings.Compare(a.text, b.text)) })
	var errs []error
	for _, problem := range slices.Compact(problems) {
		errs = append(errs, fmt.Errorf("%s:%d: %s", path, problem.line, problem.text))
	}
	if len(p.problems) > maxProblems {
		errs = append(errs, fmt.Errorf("%s: there are more problems", path))
	}
	return errors.Join(errs...)
}

// spend reports whether n more values may be visited.
func (p *parser) spend(line, n int) bool {
	if p.budget < 0 {
		return false
	}
	if p.budget -= n; p.budget < 0 {
		p.fail(line, "with its aliases and defaults, the file stands for more than %d values", maxValues)
	}
	return p.budget >= 0
}

// pair is a key and its value.
type pair struct {
	key   string
	line  int
	value *yaml.Node // never an alias
}

func resolve(node *yaml.Node) *yaml.Node { return cmp.Or(node.Alias, node) }

func isEmpty(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

// pairs returns a mapping's own pairs, then those that it merges in with "<<".
func (p *parser) pairs(node *yaml.Node) []pair {
	return p.appendPairs(nil, map[string]bool{}, node, 0)
}

func (p *parser) appendPairs(pairs []pair, taken map[string]bool, node *yaml.Node, depth int) []pair {
	switch node = resolve(node); {
	case isEmpty(node) || len(p.problems) > maxProblems || !p.spend(node.Line, 1+len(node.Content)):
		return pairs
	case node.Kind != yaml.MappingNode:
		p.fail(node.Line, `expected "key: value" here, with a space after the colon`)
		return pairs
	case depth > maxMergeDepth:
		p.fail(node.Line, `"<<" is nested more than %d deep`, maxMergeDepth)
		return pairs
	}
	var merged []*yaml.Node
	lines := map[string]int{}
	for both := range slices.Chunk(node.Content, 2) {
		v := pair{resolve(both[0]).Value, both[0].Line, resolve(both[1])}
		switch {
		case lines[v.key] != 0:
			p.fail(v.line, "the key %.60q is also on line %d", v.key, lines[v.key])
		case v.key == "<<":
			merged = p.list(v)
		case !taken[v.key]:
			pairs, taken[v.key] = append(pairs, v), true
		}
		lines[v.key] = v.line
	}
	for _, other := range merged {
		pairs = p.appendPairs(pairs, taken, other, depth+1)
	}
	return pairs
}

// list takes a single value for a list of one.
func (p *parser) list(v pair) []*yaml.Node {
	switch {
	case isEmpty(v.value) || !p.spend(v.line, 1+len(v.value.Content)):
		return nil
	case v.value.Kind != yaml.SequenceNode:
		return []*yaml.Node{v.value}
	}
	return v.value.Content
}

// keys says what to do with each valid key of a mapping.
type keys map[string]func(pair)

func (p *parser) apply(pairs []pair, valid keys) {
	for _, v := range pairs {
		if read := valid[v.key]; read != nil {
			read(v)
		} else if key, _, joined := strings.Cut(v.key, ":"); joined { // the rest may be a password
			p.fail(v.line, "put a space after %.60q", key+":")
		} else if end := strings.IndexAny(v.key, " ="); end > 0 && strings.EqualFold(v.key[:end], "password") {
			p.fail(v.line, `put ": " after "password"`)
		} else {
			p.failUnknown(v.line, "key", v.key, slices.Sorted(maps.Keys(valid)))
		}
	}
}
