package satecdnp3

import (
	"context"
	"fmt"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Group is a group of settings. Its fields are written in their order.
type Group[T any] struct {
	Name   string
	Fields func(*T, *State) ([]setting.Field, error)
	// Check, if not nil, judges a changed value as a whole before it is written.
	Check func(context.Context, *Meter, *State, T) error
}

// Struct is the group whose fields do not depend on the rest of the setup.
func Struct[T any](name string, fields func(*T) []setting.Field) Group[T] {
	return Group[T]{Name: name, Fields: func(value *T, _ *State) ([]setting.Field, error) { return fields(value), nil }}
}

// List is the group of count equal records from register first on. A shorter
// slice leaves the rest as they are.
func List[T comparable](name string, first int, count func(*State) int, codec func(*State) setting.Codec[T]) Group[[]T] {
	return Group[[]T]{Name: name, Fields: func(values *[]T, state *State) ([]setting.Field, error) {
		if *values == nil {
			*values = make([]T, count(state))
		}
		if len(*values) > count(state) {
			return nil, fmt.Errorf("%d entries, but the meter has %d", len(*values), count(state))
		}
		fields, c := make([]setting.Field, len(*values)), codec(state)
		for i := range fields {
			fields[i] = setting.Bind(first+i*c.Size, fmt.Sprintf("[%d]", i), &(*values)[i], c)
		}
		return fields, nil
	}}
}

// Array is a List whose length and codec do not depend on the rest of the setup.
func Array[T comparable](name string, first, count int, codec setting.Codec[T]) Group[[]T] {
	return List(name, first, func(*State) int { return count }, func(*State) setting.Codec[T] { return codec })
}

// Value is a value of a point with the format f, from low to high in base units.
func (s *Setup) Value(f *satecmap.Format, low, high float64) setting.Codec[float64] {
	exponent, _ := s.exponent(f)
	return setting.Decimal(exponent, low, high)
}

// Wiring is one of a model's wiring modes.
func Wiring(model *Model) setting.Codec[satec.Wiring] {
	codes := map[int]satec.Wiring{}
	for _, w := range model.Map().Wirings {
		codes[int(w)] = w
	}
	return setting.Codes(codes)
}
