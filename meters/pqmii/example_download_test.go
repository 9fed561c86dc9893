package pqmii_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// recordingMeter opens a simulated PQMII.
func recordingMeter() (meter *pqmii.Meter, stop func()) {
	simulated := must(metertest.Start(metertest.Config{Model: "pqmii", Transport: metertest.Memory}))
	meter = must(catalog.Open(simulated.Device())).(*pqmii.Meter)
	return meter, func() {
		_ = meter.Close()
		simulated.Close()
	}
}

func ExampleMeter_EventRecords() {
	meter, stop := recordingMeter()
	defer stop()

	ctx := context.Background()
	bookmark := pqmii.Bookmark{Number: 3} // kept from the last download
	for event, err := range meter.EventRecords(ctx, bookmark, nil) {
		if err != nil {
			log.Print(err)
			break
		}
		fmt.Println(event.Number, event.Cause, event.Lost)
		bookmark = event.Bookmark
	}
	fmt.Println("resume after", bookmark.Number)
	// Output:
	// 4 alarm.overcurrent 0
	// 5 alarm.overcurrent.clear 0
	// 6 reset 0
	// resume after 6
}

func ExampleMeter_LogRecords() {
	meter, stop := recordingMeter()
	defer stop()

	for record, err := range meter.LogRecords(context.Background(), 2, time.Now().Add(-90*time.Minute), nil) {
		if err != nil {
			log.Print(err)
			break
		}
		fmt.Println(record.Readings[0])
	}
	// Output:
	// energy.active.import 123394000 Wh
	// energy.active.import 123456000 Wh
}

func ExampleMeter_CaptureCycle() {
	meter, stop := recordingMeter()
	defer stop()

	cycle, err := meter.CaptureCycle(context.Background(), pqmii.Ia, nil)
	if err != nil {
		log.Print(err)
		return
	}
	current := cycle.Channels[0]
	fmt.Printf("%.1f A, fifth harmonic %.1f %%\n", current.RMS(), current.Spectrum()[5].Percent)
	// Output: 100.0 A, fifth harmonic 4.5 %
}
