package satecdnp3

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
)

// modelID is the analog input that names the later models.
const modelID = 257

var modelNames = map[int]string{92000: "EM920", 310: "SA310", 320: "SA320", 330: "SA330"}

// The PM296 has no model ID. It is known by two analog inputs, and by three
// settings that are CT primaries or reserved on the later models.
const (
	pm296Firmware = 1024
	pm296Options  = 1025

	pm296Averaging = 5
	pm296Frequency = 11
	pm296Scaling   = 44
)

// likeness is how well a device fits the PM296's guide.
type likeness uint8

const (
	unlike likeness = iota
	plausible
	exact
)

var (
	idRegisters    = Inputs(modelID)
	pm296Registers = slices.Concat(Inputs(pm296Firmware, pm296Options), Settings(pm296Averaging, pm296Frequency, pm296Scaling))
)

// checkAndRead reads wants if the device is of m's model, and returns a
// *meters.ModelError if not. The right meter is asked only for points that its guide
// lists. Once it is known, one request does both, since on a bad line every
// further one is a chance to fail.
func (m *Meter) checkAndRead(ctx context.Context, wants []dnp3meter.Want) (Registers, error) {
	identity, check := idRegisters, m.checkID
	if m.model.IDs == nil {
		identity, check = pm296Registers, m.checkPM296
	}
	together := m.recognized.Load()
	if together {
		identity = slices.Concat(identity, wants)
	}
	r, err := m.probe(ctx, identity)
	if err != nil {
		return nil, err
	}
	err = check(ctx, r)
	m.recognized.Store(err == nil)
	if err != nil || together {
		return r, err
	}
	return m.registers(ctx, wants)
}

// checkModel takes one request once the meter is known, and otherwise two.
func (m *Meter) checkModel(ctx context.Context) error {
	r, err := m.checkAndRead(ctx, Settings(wiringRegister, ptRatioRegister))
	if err != nil {
		return err
	}
	return m.checkHasSetup(r)
}

func (m *Meter) checkHasSetup(r Registers) error {
	if !r.hasSetting(wiringRegister) && !r.hasSetting(ptRatioRegister) {
		return m.wrongModel("a device without a SATEC meter's setup")
	}
	return nil
}

func (m *Meter) checkID(ctx context.Context, r Registers) error {
	id := r.Input(modelID)
	if slices.Contains(m.model.IDs, id) {
		return nil
	}
	if id == 0 {
		switch r, err := m.probe(ctx, pm296Registers); {
		case err != nil:
			return err
		case r.likenessToPM296() != unlike:
			return m.wrongModel("PM296/RPM096")
		}
	}
	return m.wrongModel(nameOf(id))
}

func (m *Meter) checkPM296(ctx context.Context, r Registers) error {
	like := r.likenessToPM296()
	if like == exact {
		return nil
	}
	r, err := m.probe(ctx, idRegisters)
	id := r.Input(modelID)
	if err != nil || id == 0 && like == plausible {
		return err
	}
	return m.wrongModel(nameOf(id))
}

func (r Registers) likenessToPM296() likeness {
	firmware := r.Input(pm296Firmware)
	setting := func(index int) float64 { return r.Setting(index, math.MinInt32, math.MaxInt32) }
	switch {
	case firmware < 0 || firmware > math.MaxUint16, firmware == 0 && r.Input(pm296Options) == 0:
		return unlike
	case setting(pm296Scaling) != 0 && setting(pm296Scaling) != 1:
		return unlike
	case r.hasSetting(pm296Scaling) && slices.Contains([]float64{8, 16, 32}, setting(pm296Averaging)) &&
		slices.Contains([]float64{50, 60}, setting(pm296Frequency)):
		return exact
	}
	return plausible
}

// probe is registers for a device of any make, which may decline in any way.
func (m *Meter) probe(ctx context.Context, wants []dnp3meter.Want) (Registers, error) {
	r, err := m.registers(ctx, wants)
	if errors.Is(err, gridpoll.ErrRefused) {
		return r, nil
	}
	return r, err
}

func (m *Meter) wrongModel(found string) error {
	return m.wrap("check model", &meters.ModelError{Want: m.model.Name, Got: found})
}

func nameOf(id int) string {
	if name, ok := modelNames[id]; ok {
		return name
	}
	if id == 0 {
		return "a device that does not identify itself as one"
	}
	return fmt.Sprint("model ID ", id)
}
