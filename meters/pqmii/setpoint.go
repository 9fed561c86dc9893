package pqmii

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Setpoint describes one setting, and the values that it takes.
type Setpoint struct {
	Name    string
	Address string // such as "REG:0x1050"
	// Kind is one of:
	//  - "number": from Min to Max by Step, in Unit, or one of Choices;
	//  - "choice": one of Choices;
	//  - "flags": any of Choices joined by "+", or "none";
	//  - "text": up to Length ASCII characters;
	//  - "time": a time of day, such as "06:30";
	//  - "limit": a number in the range of the analog output's source; see [AnalogSources].
	Kind           string
	Unit           meters.Unit
	Min, Max, Step float64
	Choices        []string
	Length         int
	// ReadOnly marks the selectors that downloads use, and the option upgrade.
	ReadOnly bool
}

// Setpoints lists all setpoints, in the order of the memory map.
func Setpoints() []Setpoint {
	var list []Setpoint
	for _, row := range pqmiimap.Setpoints() {
		s := Setpoint{Kind: "time"}
		switch row.Type {
		case pqmiimap.Numeric:
			if s = describeRange(row.Range); row.Special != "" {
				s.Choices = []string{row.Special}
			}
		case pqmiimap.Named:
			if s.Kind, s.Choices = "choice", Format(row.Format).Names(); Format(row.Format).IsMask() {
				s.Kind = "flags"
			}
		case pqmiimap.Text:
			s.Kind, s.Length = "text", 2*row.Size
		case pqmiimap.AnalogLimit:
			s.Kind = "limit"
		}
		s.Name, s.Address, s.ReadOnly = row.Name, reader.Address("REG", int(row.Register)), row.Guarded != ""
		list = append(list, s)
	}
	return list
}

// AnalogSources lists what an analog output can follow, each with the range that
// the output's min and max then have. A power factor is negative when leading, and
// at least 0.01 in size.
func AnalogSources() []Setpoint {
	var list []Setpoint
	for _, source := range pqmiimap.AnalogSources {
		s := describeRange(source.Range)
		if s.Name = source.Name; source.Range == pqmiimap.PowerFactor {
			s.Min, s.Max = -1, 1
		}
		list = append(list, s)
	}
	return list
}

func describeRange(r pqmiimap.Range) Setpoint {
	return Setpoint{Kind: "number", Unit: r.Unit, Min: worth(r.Min, r), Max: worth(r.Max, r), Step: worth(r.Step, r)}
}

var setpointsByName = sync.OnceValue(func() map[string]*pqmiimap.Setpoint {
	table, index := pqmiimap.Setpoints(), map[string]*pqmiimap.Setpoint{}
	for i := range table {
		index[table[i].Name] = &table[i]
	}
	return index
})

func findSetpoint(name string) (*pqmiimap.Setpoint, error) {
	if s := setpointsByName()[name]; s != nil {
		return s, nil
	}
	return nil, fmt.Errorf("no setpoint is called %.64q; the nearest is %q",
		name, suggest.Nearest(name, slices.Sorted(maps.Keys(setpointsByName()))))
}
