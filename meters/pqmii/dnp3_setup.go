package pqmii

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// dnp3Setup is what names and scales the points on DNP3.
type dnp3Setup struct {
	wiring
	nominals nominals
	// dead means that the wiring could not be inferred, since no voltage was present.
	dead bool
}

// Load implements [reader.Source].
func (o *outstation) Load(ctx context.Context) (dnp3Setup, *dnp3Table, error) {
	phaseVoltage, lineVoltage := analog(pqmiimap.AIAveragePhaseVoltage), analog(pqmiimap.AIAverageLineVoltage)
	analysis := pqmiimap.DNP3At(pqmiimap.GroupBinary, pqmiimap.BIAnalysis)
	points := []*pqmiimap.DNP3Point{phaseVoltage, lineVoltage, analysis}
	for index := range pqmiimap.NominalPoints {
		points = append(points, analog(index))
	}
	values, err := o.checkAndRead(ctx, points)
	if err != nil {
		return dnp3Setup{}, nil, err
	}
	var s dnp3Setup
	for index := range s.nominals {
		s.nominals[index] = unknownNominal
		if value, ok := values[analog(index)]; ok {
			s.nominals[index] = value
		}
	}
	if s.nominals[pqmiimap.AIPhaseCT] == unknownNominal && s.nominals[pqmiimap.AIPhaseVoltage] == unknownNominal {
		return dnp3Setup{}, nil, o.Wrap("read setup", fail.BadReply("AI:0 and AI:5, which scale the other points, are missing"))
	}

	// The port does not tell the wiring, but three wires show in its numbers.
	switch {
	case o.config.ThreeWire:
		s.lacks = pqmiimap.Wye
		s.doubts = pqmiimap.Neutral
	case s.nominals.suggestDelta(), values[phaseVoltage] == 0 && values[lineVoltage] > 0:
		s.doubts = pqmiimap.Wye | pqmiimap.Neutral
	default:
		s.doubts = pqmiimap.LineAnalysis
		s.dead = values[phaseVoltage] == 0
	}
	if s.nominals[pqmiimap.AIPhaseCT] == 0 {
		s.doubts |= pqmiimap.Currents
	}
	if values[analysis] == 0 {
		s.doubts |= pqmiimap.Analysis
	}
	return s, s.dnp3Table(), nil
}

// suggestDelta reports whether the VTs' rating is the nominal line-to-line voltage.
func (n *nominals) suggestDelta() bool {
	rating := n[pqmiimap.AIVTRatio] / 10 * n[pqmiimap.AIVTSecondary]
	return rating > 1 && math.Abs(n[pqmiimap.AILineVoltage]-rating) <= 1 && n[pqmiimap.AIPhaseVoltage] < 0.6*rating
}

// checkAndRead is readOnce after a model check. Once the meter is known, one request
// does both, since on a bad line every further one is a chance to fail.
func (o *outstation) checkAndRead(ctx context.Context, points []*pqmiimap.DNP3Point) (map[*pqmiimap.DNP3Point]float64, error) {
	if o.recognized.Load() {
		product := analog(pqmiimap.AIProduct)
		values, err := o.readOnce(ctx, append(slices.Clip(points), product))
		if err != nil || values[product] == pqmiimap.DeviceCode {
			return values, err
		}
	}
	err := o.checkModel(ctx)
	o.recognized.Store(err == nil)
	if err != nil {
		return nil, err
	}
	return o.readOnce(ctx, points)
}

func (o *outstation) beginControl(ctx context.Context) (context.Context, error) {
	return o.BeginControl(ctx, o.checkModel)
}

func (o *outstation) checkModel(ctx context.Context) error {
	const op = "check model"
	points, err := o.client.Read(ctx, dnp3.Range(dnp3.AnalogInput.Static(3), pqmiimap.AIProduct, pqmiimap.AIProduct))
	refusal, refused := errors.AsType[*dnp3.IINError](err)
	if err != nil && (!refused || !refusal.IIN.Has(dnp3.IINUnknownObject|dnp3.IINParameter)) {
		return err
	}
	for _, p := range points {
		if p.Type == dnp3.AnalogInput && p.Index == pqmiimap.AIProduct {
			if p.Value == pqmiimap.DeviceCode {
				return nil
			}
			return o.Wrap(op, wrongDeviceCode(p.Value))
		}
	}
	return o.Wrap(op, &meters.ModelError{Want: model, Got: fmt.Sprint("a device with no product code at AI:", pqmiimap.AIProduct)})
}
