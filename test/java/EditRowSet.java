import java.io.*;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.sql.*;
import java.sql.Date;
import javax.sql.rowset.*;

/** Reads a WebRowSet. With "show" it prints the rows; with "edit" it updates, deletes and inserts one, and writes it back. */
public class EditRowSet {
  public static void main(String[] args) throws Exception {
    WebRowSet rows = RowSetProvider.newFactory().createWebRowSet();
    rows.readXml(System.in);
    rows.beforeFirst();
    if (args[0].equals("show")) {
      while (rows.next()) {
        for (int i = 1; i <= rows.getMetaData().getColumnCount(); i++) System.out.print(rows.getObject(i) + "|");
        System.out.println();
      }
      return;
    }
    while (rows.next()) {
      if (rows.getInt("id") == 2) rows.deleteRow();
      else if (rows.getInt("id") == 1) {
        rows.updateBigDecimal("price", new BigDecimal("9.75"));
        rows.updateDate("day", Date.valueOf("2026-01-31"));
        rows.updateNull("big");
        rows.updateRow();
      }
    }
    rows.moveToInsertRow();
    // After readXml, the insert row still holds the last row that was read.
    for (int i = 1; i <= rows.getMetaData().getColumnCount(); i++) rows.updateNull(i);
    rows.updateString("words", "");
    rows.updateTimestamp("moment", Timestamp.valueOf("2025-03-30 02:30:00.123"));
    rows.insertRow();
    rows.moveToCurrentRow();
    Writer out = new OutputStreamWriter(System.out, StandardCharsets.UTF_8);
    rows.writeXml(out);
    out.flush();
  }
}
