package pqmiimap

import (
	"slices"
	"sync"
)

// Type is how a setpoint's registers are to be read.
type Type uint8

// The types of setpoint.
const (
	Numeric     Type = iota // counts of a Range
	Named                   // an enumeration or mask of Formats
	Text                    // format F10
	HourMinute              // a time of day in format F22
	MinuteOfDay             // a time of day in minutes since midnight
	AnalogLimit             // counts of the range of an analog output's source
)

// Setpoint is a row of the memory map from 1000h on.
type Setpoint struct {
	Register uint16
	Name     string
	Type     Type
	Size     int // registers
	Range        // of a Numeric, without its Special
	// Special, if not empty, names the count SpecialCount, just outside the Range.
	Special      string
	SpecialCount int
	Format       int    // of a Named
	Source       uint16 // of an AnalogLimit: the register that holds the source
	Default      int
	DefaultText  string
	// Guarded, if not empty, is why the setpoint is not written by name.
	Guarded string
	// Action means that writing "yes" does something, so it is no part of a backup.
	Action bool
}

// The registers of the option upgrade's passcode, which the table leaves out.
const (
	RegUpgradeCode  = 0x12F6
	UpgradeCodeSize = 10
)

// Setpoints returns the table in the order of its registers. The result must not
// be changed.
var Setpoints = sync.OnceValue(func() []Setpoint {
	return slices.Concat(systemSetpoints(), ioSetpoints(), alarmSetpoints(), simulationSetpoints(), recorderSetpoints())
})

// SetpointAt returns the setpoint that a register is part of, or nil.
func SetpointAt(register uint16) *Setpoint {
	table := Setpoints()
	i, found := slices.BinarySearchFunc(table, int(register), func(s Setpoint, r int) int {
		first := int(s.Register)
		return min(max(r, first), first+s.Size-1) - r
	})
	if !found {
		return nil
	}
	return &table[i]
}

func number(register uint16, name string, r Range, initial int) Setpoint {
	s := Setpoint{Register: register, Name: name, Size: 1, Range: r, Default: initial}
	if r.Max > 0xFFFF {
		s.Size = 2
	}
	return s
}

func named(register uint16, name string, format, initial int) Setpoint {
	return Setpoint{Register: register, Name: name, Type: Named, Size: 1, Format: format, Default: initial}
}

func action(register uint16, name string) Setpoint {
	s := named(register, name, 31, 0)
	s.Action = true
	return s
}

func text(register uint16, name string, characters int, initial string) Setpoint {
	return Setpoint{Register: register, Name: name, Type: Text, Size: characters / 2, DefaultText: initial}
}

func timeOfDay(register uint16, name string, t Type, initial int) Setpoint {
	return Setpoint{Register: register, Name: name, Type: t, Size: 1, Default: initial}
}

// topIs gives the end of the printed range a meaning of its own.
func (s Setpoint) topIs(special string) Setpoint {
	s.Special, s.SpecialCount = special, s.Max
	s.Max -= s.Step
	return s
}

func (s Setpoint) bottomIs(special string) Setpoint {
	s.Special, s.SpecialCount = special, s.Min
	s.Min += s.Step
	return s
}

func (s Setpoint) guarded(why string) Setpoint {
	s.Guarded = why
	return s
}
