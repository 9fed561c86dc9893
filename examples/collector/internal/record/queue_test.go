package record

import (
	"fmt"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

func TestAFullQueueDropsTheFastestGroupFirst(t *testing.T) {
	one := Record{Readings: make([]meters.Reading, 1)}
	q, dropped := Queue{Limit: 8 * one.Size()}, 0
	for i := range 60 {
		if one.ID, one.Interval = fmt.Sprint(i), time.Second; i%10 == 0 {
			one.Interval = 15 * time.Minute
		}
		dropped += q.Push(one)
		q.Take(3) // an attempt that fails
		q.Settle(0)
	}
	var ids []string
	for _, r := range q.Take(100) {
		ids = append(ids, r.ID)
	}
	if q.Settle(len(ids)); fmt.Sprint(ids) != "[0 10 20 30 40 50 58 59]" || dropped != 52 || q.Len() != 0 || q.Bytes() != 0 {
		t.Errorf("kept %v, dropped %d, and %d bytes are left", ids, dropped, q.Bytes())
	}
}
