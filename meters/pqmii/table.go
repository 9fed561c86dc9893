package pqmii

import (
	"sync"

	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

type (
	registerTable = reader.Table[*pqmiimap.Point]
	dnp3Table     = reader.Table[*pqmiimap.DNP3Point]
)

// The tables for each wiring met so far, which all meters share.
var registerTables, dnp3Tables sync.Map

func (w wiring) registerTable() *registerTable {
	return sharedTable(&registerTables, w, pqmiimap.Points())
}

func (w wiring) dnp3Table() *dnp3Table { return sharedTable(&dnp3Tables, w, pqmiimap.DNP3Points()) }

// tableKey is all of a wiring that a table depends on.
type tableKey struct {
	lacks     pqmiimap.Needs
	threeWire bool
}

func sharedTable[T any, Row pqmiimap.Row[T]](cache *sync.Map, w wiring, rows []T) *reader.Table[Row] {
	key := tableKey{w.lacks, w.threeWire()}
	table, ok := cache.Load(key)
	if !ok {
		entries := make([]reader.Entry[Row], len(rows))
		for i := range rows {
			row := Row(&rows[i])
			entries[i] = reader.Entry[Row]{Point: row.Describe(key.threeWire), Spec: row, Void: row.Dependencies()&key.lacks != 0}
		}
		table, _ = cache.LoadOrStore(key, reader.NewTable(entries))
	}
	return table.(*reader.Table[Row])
}
