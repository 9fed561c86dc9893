package cli

import (
	"path/filepath"
	"strings"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

// Model holds the flags that say what a device is.
type Model struct {
	Name     string // of a model
	File     string // of a point list
	settings []string
}

// ModelFlags declares -model, -points and -set.
func (c *Call) ModelFlags() *Model {
	m := &Model{}
	c.Flags.StringVar(&m.Name, "model", "", "the meter's `model`: "+strings.Join(modelNames(), ", "))
	c.Flags.StringVar(&m.File, "points", "", "a point list `file`, in place of -model")
	c.Flags.Func("set", "a `setting` for the point list, such as order=CDAB; may be repeated", func(setting string) error {
		m.settings = append(m.settings, setting)
		return nil
	})
	return m
}

func modelNames() (names []string) {
	for _, model := range catalog.Models() {
		names = append(names, model.Name)
	}
	return names
}

// Given reports whether a model or a list was named.
func (m *Model) Given() bool { return m.Name != "" || m.File != "" }

// Take takes a word that is a model's name or else a point list's file.
func (m *Model) Take(word string) {
	if m.Name, m.File = word, ""; isFile(word) {
		m.Name, m.File = "", word
	}
}

func isFile(word string) bool { return strings.ContainsAny(word, `./\`) }

// Label is what the output calls the model. A list goes by its file's name.
func (m *Model) Label() string {
	if m.File == "" {
		return strings.ToLower(m.Name)
	}
	return strings.TrimSuffix(filepath.Base(m.File), filepath.Ext(m.File))
}

// Describe gives a device the model or the list, and settles its protocol.
func (m *Model) Describe(device catalog.Device) (_ catalog.Device, err error) {
	switch {
	case !m.Given():
		return device, Mistake("give -model or -points (see -help)")
	case m.Name != "" && m.File != "":
		return device, Mistake("give -model or -points, not both")
	case m.File != "":
		if device.PointList, err = pointlist.Load(m.File, m.settings...); err != nil {
			return device, Mistake("%w", err)
		}
	case len(m.settings) > 0:
		return device, Mistake("-set needs -points")
	case isFile(m.Name):
		return device, Mistake("%q looks like a point list: give it with -points", m.Name)
	default:
		if device.Model, err = Choose("model", m.Name, modelNames()...); err != nil {
			return device, err
		}
	}
	return device.Resolve()
}
