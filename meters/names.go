package meters

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

// NameError is a name that a meter does not have. It matches [gridpoll.ErrInvalid].
type NameError struct {
	Name    Quantity
	Nearest Quantity // the valid name that is most like it; empty if there is none
}

// Error gives both names.
func (e *NameError) Error() string {
	if e.Nearest == "" {
		return fmt.Sprintf("unknown quantity %q", e.Name)
	}
	return fmt.Sprintf("unknown quantity %q; the nearest is %q", e.Name, e.Nearest)
}

// Unwrap returns [gridpoll.ErrInvalid].
func (e *NameError) Unwrap() error { return gridpoll.ErrInvalid }

// CheckNames returns a [*NameError] for each name that is neither the quantity
// nor the address of one of the points, joined by [errors.Join]. Call it before
// a loop of reads: [Meter.Read] answers a misspelt name with NaN, not an error.
func CheckNames(points []Point, names ...Quantity) error {
	known := make(map[string]bool, 2*len(points))
	quantities, addresses := make([]Quantity, len(points)), make([]Quantity, len(points))
	for i, p := range points {
		known[string(p.Quantity)], known[p.Address] = true, true
		quantities[i], addresses[i] = p.Quantity, Quantity(p.Address)
	}
	delete(known, "")
	var unknown []error
	for _, name := range names {
		spellings := native.Spellings(string(name))
		if known[string(name)] || slices.ContainsFunc(spellings, func(s string) bool { return known[s] }) {
			continue
		}
		candidates := quantities
		if spellings != nil {
			candidates = addresses
		}
		unknown = append(unknown, &NameError{name, suggest.Nearest(string(name), candidates)})
	}
	return errors.Join(unknown...)
}
