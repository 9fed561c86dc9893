package fleet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/gridpoll/gridpoll/meters/pointlist"
)

// Each is read and kept whole, and may have 100,000 rows.
const maxListBytes = 64 << 20

// listSettings returns the settings as a point list's own lines spell them.
func (p *parser) listSettings(v pair) (settings []string) {
	for _, setting := range p.pairs(v.value) {
		var values []string
		for _, node := range p.list(setting) {
			values = append(values, p.text(pair{setting.key, setting.line, resolve(node)}))
		}
		if setting.value.Kind == yaml.ScalarNode && values == nil {
			p.text(setting) // says that it has no value
		}
		settings = append(settings, strings.ReplaceAll(setting.key, "_", " ")+": "+strings.Join(values, ", "))
	}
	return settings
}

// loadList reads each list once, and reports its problems once.
func (c *checker) loadList(e *entry) bool {
	key := fmt.Sprintf("%q %q", e.points, e.settings)
	list, tried := c.lists[key]
	if !tried {
		var err error
		if list, err = c.readList(key, e); err != nil {
			c.fail(e.lines["points"], "points: %s", strings.ReplaceAll(plain(err), "\n", "\n    "))
		}
		c.lists[key] = list
	}
	name := filepath.Base(e.points)
	if stem := strings.TrimSuffix(name, filepath.Ext(name)); stem != "" {
		name = stem
	}
	e.Device.PointList, e.ListName = list, strings.ToValidUTF8(name, "?")
	return list != nil
}

func (c *checker) readList(key string, e *entry) (list *pointlist.List, err error) {
	info, err := os.Stat(e.points)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file", e.points)
	}
	if c.listBytes += info.Size(); c.listBytes > maxListBytes {
		return nil, fmt.Errorf("a fleet's point lists are at most %d MiB together", maxListBytes>>20)
	}
	key += fmt.Sprintf(" %x", digest(e.points))
	if list = c.before.lists[key]; list == nil {
		list, err = pointlist.Load(e.points, e.settings...)
	}
	c.shared.lists[key] = list
	return list, err
}
