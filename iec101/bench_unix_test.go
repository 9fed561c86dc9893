//go:build unix

package iec101_test

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
)

// BenchmarkInterrogate interrogates a live station on one unbalanced link: into one
// buffer under one context, and by the plain call with a deadline for each. The
// station must have the addresses 1, and answer with 60 floats.
func BenchmarkInterrogate(b *testing.B) {
	const variable = "GRIDPOLL_IEC101_UNBALANCED_PEER"
	endpoint := os.Getenv(variable)
	if endpoint == "" {
		b.Skipf("set %s to the endpoint of a 101 station", variable)
	}
	client := newClient(b, open(b, endpoint, iec101.Config{}), 1)
	var objects []asdu.Object
	run := func(name string, interrogate func() ([]asdu.Object, error)) {
		b.Run(name, func(b *testing.B) {
			cpubench.Run(b, []func(){func() {
				var err error
				if objects, err = interrogate(); err != nil || len(objects) != 60 {
					b.Errorf("%d objects: %v", len(objects), err)
				}
			}})
		})
	}
	run("gridpoll", func() ([]asdu.Object, error) {
		return client.AppendInterrogate(b.Context(), objects[:0], station.All)
	})
	run("plain", func() ([]asdu.Object, error) {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		return client.Interrogate(ctx, station.All)
	})
}
