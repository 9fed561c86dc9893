package poller_test

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func Example() {
	simulated, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		panic(err)
	}
	defer simulated.Close()
	device := simulated.Device()
	meter, err := catalog.Open(device)
	if err != nil {
		panic(err)
	}
	defer meter.Close()
	line, _ := device.Line()

	results := make(chan poller.Result)
	p, err := poller.New(poller.Config{
		OnResult: func(ctx context.Context, result poller.Result) {
			select {
			case results <- result:
			case <-ctx.Done():
			}
		},
	})
	if err != nil {
		panic(err)
	}
	defer p.Close()

	err = p.Add(poller.Target{Name: "incomer", Meter: meter, Line: line, Groups: []poller.Group{
		{Name: "load", Interval: time.Second, Quantities: []meters.Quantity{meters.Frequency}},
		{Name: "billing", Interval: 15 * time.Minute, Align: true, Retry: true},
	}})
	if err != nil {
		panic(err)
	}

	for result := range results {
		if result.Group == "load" {
			fmt.Println(result.Meter, result.Readings, result.Err)
			break
		}
	}
	// Output: incomer [frequency 50 Hz] <nil>
}
