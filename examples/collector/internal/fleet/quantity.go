package fleet

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

const maxQuantities = 5000 // in one group

// vocabulary gives a model's own spelling of each quantity and native address,
// by that spelling and by its folded form.
type vocabulary map[string]string

type vocabularyKey struct {
	model, protocol string
	list            *pointlist.List
}

// fold makes "REG:0x02F0" and "reg:752" the same.
func fold(name string) string {
	kind, digits, _ := strings.Cut(strings.ToLower(name), ":")
	if number, err := parseNumber(digits); err == nil {
		return fmt.Sprint(kind, ":", number)
	}
	return strings.ToLower(name)
}

func (c *checker) vocabulary(e entry) vocabulary {
	key := vocabularyKey{e.Device.Model, e.Device.Protocol, e.Device.PointList}
	if c.vocabularies[key] == nil {
		points, _ := e.Device.Points() // opening the meter has reported any error
		words := vocabulary{}
		for _, point := range points {
			words[fold(string(point.Quantity))], words[fold(point.Address)] = string(point.Quantity), point.Address
		}
		for _, point := range points { // a point list's names may differ in letter case alone
			words[string(point.Quantity)] = string(point.Quantity)
		}
		delete(words, "") // of a point whose address differs by device
		c.vocabularies[key] = words
	}
	return c.vocabularies[key]
}

func (c *checker) quantities(e entry, nodes []*yaml.Node) (names []meters.Quantity) {
	if len(nodes) == 0 || !c.spend(e.line, len(nodes)) {
		return nil
	}
	words, lines := c.vocabulary(e), map[string]int{}
	for _, node := range nodes {
		text := c.text(pair{"a quantity", node.Line, resolve(node)})
		name := cmp.Or(words[text], words[fold(text)])
		if name == "" && len(c.problems) <= maxProblems && strings.Contains(text, ":") && e.Device.CheckNames(meters.Quantity(text)) == nil {
			name = text // another spelling of an address
		}
		switch {
		case text == "" || len(c.problems) > maxProblems:
		case name == "":
			c.failUnknown(node.Line, e.Source().Model+" quantity", text, slices.Compact(slices.Sorted(maps.Values(words))))
		case lines[name] != 0:
			c.fail(node.Line, "%s is in this group already, on line %d", name, lines[name])
		default:
			names, lines[name] = append(names, meters.Quantity(name)), node.Line
		}
	}
	return names
}
