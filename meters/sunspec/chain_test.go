package sunspec_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

func watts(n int) string { return fmt.Sprintf("power.active.total %d W", n) }

func TestChainsAreWalked(t *testing.T) {
	vendors := model(64001, 7, nil)
	padded := func(pad int) []int { return stating(65, model(1, 66, at{65: {pad}})) }
	for name, c := range map[string]struct {
		models  [][]int
		options sunspec.Options
		want    int
	}{
		"common of 65":                {models: [][]int{common(65, "A", "1"), meterOf(5), end}, want: 5},
		"a short common":              {models: [][]int{model(1, 15, nil), meterOf(5), end}, want: 5},
		"no common":                   {models: [][]int{meterOf(5), end}, want: 5},
		"65 stated, padded with 0":    {models: [][]int{padded(0), meterOf(5), end}, want: 5},
		"65 stated, padded with ones": {models: [][]int{padded(0xFFFF), meterOf(5), end}, want: 5},
		"65 stated, padded with 8000": {models: [][]int{padded(absent), meterOf(5), end}, want: 5},
		"66 stated, no padding":       {models: [][]int{stating(66, common(65, "A", "1")), meterOf(5), end}, want: 5},
		"header counted in a length":  {models: [][]int{acme(), stating(52, inverterOf(9)), meterOf(5), end}, want: 5},
		"a longer model":              {models: [][]int{acme(), model(103, 54, nil), model(203, 110, at{16: {5}}), end}, want: 5},
		"unknown and empty models":    {models: [][]int{acme(), vendors, model(11, 0, nil), inverterOf(9), vendors, end}, want: 9},
		"no end marker":               {models: [][]int{acme(), inverterOf(9)}, want: 9},
		"half an end marker":          {models: [][]int{acme(), inverterOf(9), {0xFFFF}}, want: 9},
		"zeros for an end marker":     {models: [][]int{acme(), inverterOf(9), make([]int, 300)}, want: 9},
		"rubbish for an end marker":   {models: [][]int{acme(), inverterOf(9), {0x1234, 0xFFF0}}, want: 9},
		"a meter comes first":         {models: [][]int{acme(), inverterOf(9), acme(), meterOf(5), acme(), meterOf(6), end}, want: 5},
		"the second meter":            {[][]int{acme(), inverterOf(9), acme(), meterOf(5), acme(), meterOf(6), end}, sunspec.Options{Skip: 1}, 6},
		"the inverter":                {[][]int{acme(), meterOf(5), inverterOf(9), end}, sunspec.Options{Inverter: true}, 9},
		"a model by its ID":           {[][]int{acme(), meterOf(5), inverterOf(9), model(701, 153, at{8: {7}}), end}, sunspec.Options{Model: 701}, 7},
	} {
		for _, base := range []int{40000, 0, 50000, 4096} {
			for _, outside := range []uint8{0, 2, 3, 4, 11} {
				t.Run(fmt.Sprint(name, "/", base, "/", outside), func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) {
						d := chainAt(base, c.models...)
						d.outside = outside
						m := d.open(t, c.options)
						expect(t, m, watts(c.want))
						time.Sleep(2 * time.Minute)
						start := time.Now()
						if expect(t, m, watts(c.want)); time.Since(start) > 500*time.Millisecond {
							t.Errorf("a later read took %v", time.Since(start))
						}
					})
				})
			}
		}
	}
}

func TestAnUnusualBaseCanBeGiven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expect(t, chainAt(39999, acme(), meterOf(5), end).open(t, sunspec.Options{Base: 39999}), watts(5))
	})
}

func TestWhatIsNotThereIsAModelError(t *testing.T) {
	for want, c := range map[string]struct {
		device  *device
		options sunspec.Options
	}{
		`without the marker "SunS"`:      {device: chainAt(100, acme(), meterOf(5))},
		"only the SunSpec models 1, 802": {device: chain(acme(), model(802, 62, nil), end)},
		"with no models":                 {device: chain(end)},
		"meter after the first 1":        {chain(acme(), meterOf(5), inverterOf(9), inverterOf(9), end), sunspec.Options{Skip: 1}},
		"inverter of model 701":          {chain(acme(), inverterOf(9), end), sunspec.Options{Model: 701}},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := c.device.open(t, c.options).Read(t.Context())
			if _, ok := errors.AsType[*meters.ModelError](err); !ok || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestAnEndlessChainIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := chain(slices.Repeat([]int{7, 0}, 1000)).open(t, sunspec.Options{}).Read(t.Context())
		if !errors.Is(err, gridpoll.ErrBadReply) {
			t.Error(err)
		}
	})
}

func TestLostFramesDoNotHideTheMeter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, lost := chain(acme(), inverterOf(9), meterOf(5), end), 0
		d.ignores = func(first, _ int) bool {
			if first == 40122 {
				lost++
			}
			return first == 40122 && lost <= 3 // a request and its retries
		}
		expect(t, d.open(t, sunspec.Options{}), watts(5))
	})
}

func TestShortDeadlinesStillFindASilentDevicesBase(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := chainAt(4096, acme(), meterOf(5), end)
		d.outside = 0
		m := d.open(t, sunspec.Options{})
		var err error
		for range 6 {
			ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
			_, err = m.Read(ctx)
			cancel()
		}
		if err != nil {
			t.Error(err)
		}
	})
}

func TestAMeterThatDropsOutIsNotReplacedByItsInverter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		both := [][]int{acme(), inverterOf(9), common(65, "Meters Inc", "99"), meterOf(5), end}
		d := chain(both...)
		m := d.open(t, sunspec.Options{})
		expect(t, m, watts(5))
		d.load(acme(), inverterOf(9), end, make([]int, 200))
		if readings, err := m.Read(t.Context()); err == nil {
			t.Errorf("got %v", readings)
		}
		d.load(both...)
		expect(t, m, watts(5))
		d.load(common(66, "Other", "1"), inverterOf(8), end, make([]int, 200))
		expect(t, m, watts(8))
	})
}

func TestASwitchToFloatsIsFollowedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := chain(acme(), meterOf(5), end)
		m := d.open(t, sunspec.Options{})
		expect(t, m, watts(5))
		d.load(acme(), model(213, 124, at{16: floats(400), 26: floats(6)}), end)
		expect(t, m, watts(6))
	})
}

func TestIdentityIsThatOfTheChosenDevice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := chain(acme(), inverterOf(9), common(65, " Met\x1b\xffers ", "99"), meterOf(5), end).open(t, sunspec.Options{})
		want := meters.Identity{Vendor: "Meters", Model: "M1", Serial: "99", Firmware: "2.5.1", Options: []string{"SunSpec model 203"}}
		if diff := cmp.Diff(want, must(m.Identity(t.Context()))); diff != "" {
			t.Error(diff)
		}
		var listed []string
		for _, l := range must(m.Models(t.Context())) {
			listed = append(listed, fmt.Sprintf("%d/%d@%d %s", l.ID, l.Length, l.Address, l.Device.Serial))
		}
		if diff := cmp.Diff([]string{"1/66@40002 17", "103/50@40070 17", "1/65@40122 99", "203/105@40189 99"}, listed); diff != "" {
			t.Error(diff)
		}
		if got := must(m.ReadInstallation(t.Context())); got != (meters.Installation{Wiring: "wye"}) {
			t.Errorf("%+v", got)
		}
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, options := range []sunspec.Options{{Model: 1}, {Model: 203, Inverter: true}, {Skip: -1}, {Base: 65535}, {PowerFactor: 3}} {
		func() {
			defer func() {
				if err, _ := recover().(error); !errors.Is(err, gridpoll.ErrInvalid) {
					t.Errorf("%+v: %v", options, err)
				}
			}()
			chain().open(t, options)
		}()
	}
}
