' The self-test's button. It only records what happens: the sheet's formulas judge that.
Option Explicit

Public Sub CmoRunSelfTest()
    Dim trials As Object, answer As Variant
    Set trials = ThisWorkbook.Worksheets("Trials")
    On Error GoTo failed
    trials.Range("B4:B10").ClearContents
    trials.Range("B18").ClearContents
    trials.Range("B4").Value = Format$(Now, "yyyy-mm-dd hh:mm")
    trials.Range("B5").Value = ExcelInUse()
    trials.Range("B6").Value = Separators()
    trials.Range("B22").Value = ThisWorkbook.Path

    answer = PythonInUse()
    trials.Range("B7").Value = answer(0)
    trials.Range("B9").Value = answer(1)
    ' A restart also calculates every formula.
    CmoForward "restart", "restart", Empty
    answer = PythonInUse()
    trials.Range("B8").Value = answer(0)
    trials.Range("B9").Value = answer(1)
    ' Without the add-in nothing has been calculated yet. On a Mac the errors say why.
    If answer(0) = "no answer" Then Application.CalculateFull

    CmoForward "button", "solve_balances", Empty
    ' Calculation may be set to manual.
    ThisWorkbook.Worksheets("Self-test").Calculate
    Exit Sub
failed:
    trials.Range("B10").Value = "Error " & Err.Number & ": " & Err.Description
End Sub

' What tells this Python from any other, and its versions. Or else "no answer", and the reason.
Private Function PythonInUse() As Variant
    Dim cell As Variant, found(0 To 1) As Variant, n As Long
    For Each cell In CmoForward("function", "cmo_xl process", Array(0))
        If IsError(cell) Then
            found(n) = "no answer"
        ElseIf n < 2 Then
            found(n) = CStr(cell)
        End If
        n = n + 1
    Next cell
    PythonInUse = found
End Function

Private Function ExcelInUse() As String
    Dim found As String
    On Error Resume Next
    found = Application.Name & " " & Application.Version
    found = found & ", build " & Application.Build
    found = found & ", on " & Application.OperatingSystem
    found = found & "; it opens add-ins from " & Application.StartupPath
    ExcelInUse = found
End Function

Private Function Separators() As String
    On Error Resume Next
    Separators = "not known"
    Separators = "country " & Application.International(1) & ", decimal mark " & Application.International(3) & " and list separator " & Application.International(5)
End Function
