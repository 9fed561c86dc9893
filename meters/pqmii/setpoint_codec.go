package pqmii

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// worth is what a count stands for, in base units.
func worth(count int, r pqmiimap.Range) float64 {
	return scale.Decimal(float64(count)*float64(r.Times), r.Exponent)
}

// decodeSetpoint returns what the registers hold, in range or not. The data of an
// analog output's limit includes its source.
func decodeSetpoint(s *pqmiimap.Setpoint, data block) (Value, error) {
	word := data.word(s.Register)
	switch s.Type {
	case pqmiimap.Named:
		return Text(pqmiimap.Formats[s.Format].Text(word)), nil
	case pqmiimap.Text:
		return Text(data.text(s.Register, s.Size)), nil
	case pqmiimap.HourMinute:
		return Text(fmt.Sprintf("%02d:%02d", word>>8, word&0xFF)), nil
	case pqmiimap.MinuteOfDay:
		return Text(fmt.Sprintf("%02d:%02d", word/60, word%60)), nil
	case pqmiimap.AnalogLimit:
		return decodeLimit(word, data.word(s.Source))
	}
	switch {
	case s.Size == 2:
		return Number(float64(data.long(s.Register)) * worth(1, s.Range)), nil
	case s.Special != "" && int(word) == s.SpecialCount:
		return Text(s.Special), nil
	}
	return Number(worth(signed(word, s.Range), s.Range)), nil
}

func signed(word uint16, r pqmiimap.Range) int {
	if r.Min < 0 {
		return int(int16(word))
	}
	return int(word)
}

// encodeSetpoint checks a value and returns its registers. The source matters only
// to an analog output's limit.
func encodeSetpoint(s *pqmiimap.Setpoint, v Value, source uint16) ([]uint16, error) {
	var count int
	var err error
	switch s.Type {
	case pqmiimap.Text:
		if !v.isText {
			return nil, errors.New("it takes text, not a number")
		}
		return encodeText(v.text, s.Size)
	case pqmiimap.Named:
		word, err := pqmiimap.Formats[s.Format].Parse(v.String())
		return []uint16{word}, err
	case pqmiimap.HourMinute:
		count, err = encodeTimeOfDay(v, 256)
	case pqmiimap.MinuteOfDay:
		count, err = encodeTimeOfDay(v, 60)
	case pqmiimap.AnalogLimit:
		count, err = encodeLimit(v, source)
	case pqmiimap.Numeric:
		count, err = encodeNumeric(s, v)
	}
	return []uint16{uint16(count >> 16), uint16(count)}[2-s.Size:], err
}

func encodeTimeOfDay(v Value, countsPerHour int) (int, error) {
	t, err := time.Parse("15:04", v.String())
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a time of day from 00:00 to 23:59", v)
	}
	return t.Hour()*countsPerHour + t.Minute(), nil
}

func encodeNumeric(s *pqmiimap.Setpoint, v Value) (int, error) {
	if s.Special != "" && v == Text(s.Special) {
		return s.SpecialCount, nil
	}
	count, err := countOf(v, s.Range)
	if err != nil && s.Special != "" {
		err = fmt.Errorf("%w, or %q", err, s.Special)
	}
	return count, err
}

// countOf refuses a value between two steps rather than round it.
func countOf(v Value, r pqmiimap.Range) (int, error) {
	x, err := strconv.ParseFloat(v.String(), 64)
	exact := x / worth(1, r)
	count := math.Round(exact)
	if err == nil && math.Abs(exact-count) < 1e-6 && count >= float64(r.Min) && count <= float64(r.Max) && (int(count)-r.Min)%r.Step == 0 {
		return int(count), nil
	}
	top := strings.TrimSpace(fmt.Sprint(Number(worth(r.Max, r)), " ", r.Unit))
	return 0, fmt.Errorf("%.40q is not from %v to %s in steps of %v", v, Number(worth(r.Min, r)), top, Number(worth(r.Step, r)))
}

func limitRange(source uint16) (pqmiimap.Range, error) {
	if int(source) >= len(pqmiimap.AnalogSources) {
		return pqmiimap.Range{}, fmt.Errorf("the output's source is %d, which has no known range", source)
	}
	return pqmiimap.AnalogSources[source].Range, nil
}

func decodeLimit(word, source uint16) (Value, error) {
	r, err := limitRange(source)
	count := signed(word, r)
	if r == pqmiimap.PowerFactor {
		count = fromUnity(count)
	}
	return Number(worth(count, r)), err
}

func encodeLimit(v Value, source uint16) (int, error) {
	r, err := limitRange(source)
	if err != nil {
		return 0, err
	}
	if r != pqmiimap.PowerFactor {
		return countOf(v, r)
	}
	r.Min, r.Max = -100, 100
	count, err := countOf(v, r)
	if err == nil && count == 0 {
		err = errors.New("a power factor must be at least 0.01, leading or lagging")
	}
	return fromUnity(count), err
}

// fromUnity turns a power factor in hundredths into its distance from unity, and
// back. Unity is 0, whichever side it is given from.
func fromUnity(count int) int {
	if count < 0 {
		return -100 - count
	}
	return 100 - count
}
