package sunspec

import (
	"context"
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
	"github.com/gridpoll/gridpoll/modbus"
)

// finder chooses the model to read, and keeps to that choice.
type finder struct {
	options Options
	turn    gate.Gate // guards the rest
	chain   chain
	chosen  link   // zero until there is one
	head    device // the chain's first, when the choice was made
}

func newFinder(client *modbus.Client, options Options) finder {
	bases := usualBases
	if options.Base != 0 {
		bases = []int{int(options.Base)}
	}
	return finder{options: options, turn: gate.New(), chain: chain{client: client, bases: bases}}
}

// list returns the whole chain.
func (f *finder) list(ctx context.Context) (links []link, err error) {
	err = f.atBase(ctx, func() error {
		return f.chain.walk(ctx, func(l link) bool {
			links = append(links, l)
			return true
		})
	})
	if err != nil {
		return nil, err
	}
	return links, nil
}

// find returns the model to read. It walks the chain only if that has changed.
func (f *finder) find(ctx context.Context) (chosen link, err error) {
	err = f.atBase(ctx, func() error {
		same, err := f.isUnchanged(ctx)
		if err == nil && !same {
			err = f.choose(ctx)
		}
		chosen = f.chosen
		return err
	})
	return chosen, err
}

func (f *finder) atBase(ctx context.Context, run func() error) error {
	if err := f.turn.Enter(ctx); err != nil {
		return err
	}
	defer f.turn.Leave()
	if err := f.chain.findBase(ctx); err != nil {
		return err
	}
	return run()
}

func (f *finder) isUnchanged(ctx context.Context) (bool, error) {
	was := f.chosen
	if was.id == 0 {
		return false, nil
	}
	data, err := f.chain.read(ctx, was.address, headerSize)
	if err != nil && !mayBeUnlisted(err) && !unlisted(err) {
		return false, err
	}
	if err != nil || headerIn(data) != was.header {
		return false, nil //nolint:nilerr // the walk finds out what has become of the model
	}
	if was.device.length == 0 {
		return true, nil
	}
	now, err := f.chain.readDevice(ctx, was.device.address, was.device.length)
	return now == was.device, err
}

func (f *finder) choose(ctx context.Context) error {
	var head device
	var acMeters, inverters []link
	var ids []string
	o := f.options
	wantsInverter := func() bool {
		if o.Model != 0 {
			return sunspecmap.Lookup(o.Model).Inverter
		}
		return o.Inverter || f.hasChosen(head) && sunspecmap.Lookup(f.chosen.id).Inverter
	}
	err := f.chain.walk(ctx, func(l link) bool {
		if ids = append(ids, fmt.Sprint(l.id)); len(ids) == 1 {
			head = l.device
		}
		switch model := sunspecmap.Lookup(l.id); {
		case model.Layout == nil, l.length == 0, o.Model != 0 && l.id != o.Model:
		case model.Inverter:
			inverters = append(inverters, l)
		case !wantsInverter():
			acMeters = append(acMeters, l)
		}
		return len(acMeters) <= o.Skip && (!wantsInverter() || len(inverters) <= o.Skip)
	})
	if err != nil {
		return err
	}
	f.chain.ignored = nil // the next walk is of a chain that has changed
	candidates, want := acMeters, "meter"
	switch {
	case wantsInverter():
		candidates, want = inverters, "inverter"
	case len(acMeters) == 0 && o.Model == 0 && !f.hasChosen(head):
		candidates, want = inverters, "meter or inverter"
	}
	if len(candidates) <= o.Skip {
		return notFound(want, o, ids)
	}
	f.chosen, f.head = candidates[o.Skip], head
	return nil
}

// hasChosen reports whether a model of this chain has been read. A meter that then
// drops out must not be replaced by its inverter, which has the same quantities.
func (f *finder) hasChosen(head device) bool { return f.chosen.id != 0 && f.head.isSameUnit(head) }

func notFound(want string, o Options, ids []string) error {
	if want = "a SunSpec " + want; o.Model != 0 {
		want += fmt.Sprint(" of model ", o.Model)
	}
	if o.Skip > 0 {
		want += fmt.Sprintf(" after the first %d", o.Skip)
	}
	if len(ids) == 0 {
		return &meters.ModelError{Want: want, Got: "a SunSpec device with no models"}
	}
	return &meters.ModelError{Want: want, Got: "only the SunSpec models " + strings.Join(ids, ", ")}
}
