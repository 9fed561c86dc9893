package fleet

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/meters"
)

const maxQuantities = 5000 // in one group

// vocabulary gives a model's own spelling of each quantity and native address,
// by its folded form.
type vocabulary map[string]string

// fold makes "REG:0x02F0" and "reg:752" the same.
func fold(name string) string {
	kind, digits, _ := strings.Cut(strings.ToLower(name), ":")
	if number, err := parseNumber(digits); err == nil {
		return fmt.Sprint(kind, ":", number)
	}
	return strings.ToLower(name)
}

func (c *checker) vocabulary(e entry) vocabulary {
	key := [2]string{e.Device.Model, e.Device.Protocol}
	if c.vocabularies[key] == nil {
		points, _ := e.Device.Points() // opening the meter has reported any error
		words := vocabulary{}
		for _, point := range points {
			words[fold(string(point.Quantity))], words[fold(point.Address)] = string(point.Quantity), point.Address
		}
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
		switch name, known := words[fold(text)]; {
		case text == "" || len(c.problems) > maxProblems:
		case !known:
			c.failUnknown(node.Line, e.Device.Model+" quantity", text, slices.Sorted(maps.Values(words)))
		case lines[name] != 0:
			c.fail(node.Line, "%s is in this group already, on line %d", name, lines[name])
		default:
			names, lines[name] = append(names, meters.Quantity(name)), node.Line
		}
	}
	return names
}
