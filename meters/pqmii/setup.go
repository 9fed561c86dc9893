package pqmii

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/modbus"
)

const model = "PQMII"

// setup is what names and qualifies the points on Modbus. The registers hold
// primary values, so no ratio is needed.
type setup struct {
	wiring
	vtWiring uint16   // of format F15
	userMap  *userMap // nil unless the meter holds the one that was programmed
}

// Load implements [reader.Source].
func (b *bus) Load(ctx context.Context) (setup, *registerTable, error) {
	options, err := b.checkModel(ctx)
	if err != nil {
		return setup{}, nil, err
	}
	inputs, err := b.read(ctx, pqmiimap.RegCTPrimary, pqmiimap.RegVTWiring-pqmiimap.RegCTPrimary+1)
	if err != nil {
		return setup{}, nil, err
	}
	s := setup{vtWiring: inputs.word(pqmiimap.RegVTWiring)}
	if s.wiring, err = decodeWiring(inputs, options); err != nil {
		return setup{}, nil, b.Wrap("read setup", err)
	}
	switch s.simulates, err = b.readSimulation(ctx); {
	case b.simulationMisses.persist(err):
		s.simulates = pqmiimap.Needs(b.simulated.Load())
	case err != nil:
		return setup{}, nil, err
	}
	b.simulated.Store(uint32(s.simulates))
	if u := b.userMap.Load(); u != nil {
		intact, err := b.holdsUserMap(ctx, u)
		if !b.userMapMisses.persist(err) && err != nil {
			return setup{}, nil, err
		}
		if intact {
			s.userMap = u
		}
	}
	return s, s.registerTable(), nil
}

// A block is taken to be ignored, and is done without, once it has gone unanswered
// this many times in a row while the meter answered others.
const ignoredAfter = 2

// misses counts those times for one block of the setup.
type misses struct{ count atomic.Int32 }

// persist records how a read of the block ended, and reports whether it is ignored.
func (m *misses) persist(err error) bool {
	if !errors.Is(err, gridpoll.ErrTimeout) {
		m.count.Store(0)
		return false
	}
	return m.count.Add(1) >= ignoredAfter
}

func (b *bus) beginControl(ctx context.Context) (context.Context, error) {
	return b.BeginControl(ctx, func(ctx context.Context) error {
		_, err := b.checkModel(ctx)
		return err
	})
}

// checkModel returns the options of a PQMII.
func (b *bus) checkModel(ctx context.Context) (options uint16, err error) {
	product, err := b.read(ctx, pqmiimap.RegProduct, pqmiimap.RegOptions+1)
	apart := unlisted(err) // the unit may object only to the reserved register between the two
	if apart {
		product, err = b.read(ctx, pqmiimap.RegProduct, 1)
	}
	switch {
	case unlisted(err):
		wrong := &meters.ModelError{Want: model, Got: "a device with no product code at 0000h"}
		return 0, fmt.Errorf("%w: %w", wrong, err)
	case err != nil:
		return 0, err
	case product.word(pqmiimap.RegProduct) != pqmiimap.DeviceCode:
		return 0, b.Wrap("check model", wrongDeviceCode(float64(product.word(pqmiimap.RegProduct))))
	case apart:
		if product, err = b.read(ctx, pqmiimap.RegOptions, 1); err != nil {
			return 0, err
		}
	}
	return product.word(pqmiimap.RegOptions), nil
}

func wrongDeviceCode(code float64) error {
	return &meters.ModelError{Want: model, Got: fmt.Sprintf("product device code %.0f, not %d", code, pqmiimap.DeviceCode)}
}

// unlisted reports whether the device says that it has no such registers.
func unlisted(err error) bool {
	exception, ok := errors.AsType[*modbus.ExceptionError](err)
	return ok && (exception.Code == modbus.IllegalDataAddress || exception.Code == modbus.IllegalDataValue)
}

func decodeWiring(inputs block, options uint16) (wiring, error) {
	w := wiring{doubts: pqmiimap.LineAnalysis}
	sensing := inputs.word(pqmiimap.RegNeutralSensing)
	switch mode := inputs.word(pqmiimap.RegVTWiring); mode {
	case pqmiimap.WiringOff:
		w.doubts |= pqmiimap.Voltages
	case pqmiimap.WiringWye3VT, pqmiimap.WiringWyeDirect, pqmiimap.WiringWye2VT:
	case pqmiimap.WiringDelta2VT, pqmiimap.WiringThreeWireDirect:
		w = wiring{lacks: pqmiimap.Wye}
		if sensing != pqmiimap.NeutralSeparateCT {
			w.lacks |= pqmiimap.Neutral
		}
	case pqmiimap.WiringSinglePhase:
		w.lacks = pqmiimap.ThreePhases
	default:
		return wiring{}, fail.BadReply("VT wiring %d is not one of a PQMII's, 0 to 6", mode)
	}
	if inputs.word(pqmiimap.RegCTPrimary) == 0 {
		w.doubts |= pqmiimap.Currents
	}
	if sensing == pqmiimap.NeutralOff {
		w.doubts |= pqmiimap.Neutral
	}
	if options&pqmiimap.OptionAnalysis == 0 {
		w.doubts |= pqmiimap.Analysis
	}
	return w, nil
}

// readSimulation finds which inputs the unit's test mode has replaced.
func (b *bus) readSimulation(ctx context.Context) (simulates pqmiimap.Needs, err error) {
	modes, err := b.read(ctx, pqmiimap.RegSimulateCircuit, pqmiimap.RegSimulateSwitches-pqmiimap.RegSimulateCircuit+1)
	if unlisted(err) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	for register, inputs := range map[uint16]pqmiimap.Needs{
		pqmiimap.RegSimulateCircuit:  pqmiimap.Currents | pqmiimap.Neutral | pqmiimap.Voltages,
		pqmiimap.RegSimulateAnalog:   pqmiimap.AnalogInput,
		pqmiimap.RegSimulateSwitches: pqmiimap.Switches,
	} {
		if modes.word(register) == 1 {
			simulates |= inputs
		}
	}
	return simulates, nil
}
